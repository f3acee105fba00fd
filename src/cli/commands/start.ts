import { parseArgs } from "node:util";
import { wholeNumber } from "../arguments.ts";
import { CONFIG_FILE } from "../config-file.ts";
import { ENVIRONMENT_HELP, ENVIRONMENT_OPTIONS, environmentOf } from "../environment.ts";
import { UsageError } from "../errors.ts";
import { DEFAULT_PORT } from "../local/defaults.ts";
import { requireCurrentNode } from "../node-version.ts";

const HIGHEST_PORT = 65_534;
const PARENT_CHECK_MS = 250;

export const help = `Usage: fapi-edge start [--env NAME] [--config FILE] [--port N] [--state DIR]

Serves the bundle that wrangler would deploy, on loopback only, behind a local TLS edge.

  --config FILE  Serve this config as it is. Without it: ${CONFIG_FILE}, plus sample clients and a sample bank.
  --port N       The issuer is https://localhost:N, and the mTLS origin https://localhost:N+1. They replace
                 the config's own. Default: ${DEFAULT_PORT}. With 0, any free pair.
  --state DIR    Where keys, certificates and stored data are kept between runs. Default: .local.

Secrets come from the environment, then from .dev.vars. Signing keys that are in neither are generated.

${ENVIRONMENT_HELP}
Its secrets are in .dev.vars.NAME, and its state is in .local/env/NAME.`;

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      ...ENVIRONMENT_OPTIONS,
      port: { type: "string", default: DEFAULT_PORT },
      state: { type: "string" },
    },
  });
  const port = wholeNumber("--port", values.port, HIGHEST_PORT);
  if (values.state === "") throw new UsageError("--state needs a value.");
  const environment = environmentOf(values);
  requireCurrentNode();
  exitOnSignals();
  if (process.env.npm_lifecycle_event === "start") exitWithParent();
  const { serve } = await import("../local/serve.ts");
  await serve(environment, { addSamples: !values.config, port, stateDir: values.state ?? environment.stateDir });
}

/**
 * Exiting is the whole of stopping: Miniflare ends workerd on exit, and every write that was answered is already on
 * disk. This comes before Miniflare's own handlers, which would exit with a failure code.
 */
function exitOnSignals(): void {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, () => process.exit(0));
}

/** npm passes a signal only to the shell that it runs us in, which dies and would leave us holding the ports. */
function exitWithParent(): void {
  const parent = process.ppid;
  setInterval(() => process.ppid !== parent && process.exit(0), PARENT_CHECK_MS).unref();
}
