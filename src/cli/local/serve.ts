import { CONFIG_FILE, withConfigFile } from "../config-file.ts";
import { createSamples, type Samples, withSamples } from "../samples/samples.ts";
import { announce } from "./running.ts";
import { type LocalSite, startLocal } from "./start.ts";
import { welcome } from "./welcome.ts";

/** Serves the project in the current folder until the process ends. Without a `configFile`, it adds the samples. */
export async function serve(options: { configFile?: string; port: number; stateDir: string }): Promise<void> {
  const { configFile, port, stateDir } = options;
  let samples: Samples | undefined;
  const gateway = await withConfigFile(configFile ?? CONFIG_FILE, (written) =>
    startLocal({
      port,
      stateDir,
      inheritSecrets: true,
      onLog: (line, level) => (level === "error" || level === "warn" ? console.error(line) : console.log(line)),
      async config(site: LocalSite) {
        if (configFile) return written;
        samples = await createSamples(site);
        return withSamples(written, samples);
      },
    }),
  );
  await announce(gateway, configFile ?? CONFIG_FILE);
  console.log(welcome(gateway, samples));
}
