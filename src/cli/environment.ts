import { existsSync } from "node:fs";
import { join } from "node:path";
import { CONFIG_FILE } from "./config-file.ts";
import { UsageError } from "./errors.ts";
import { SECRETS_FOLDER } from "./files.ts";

/** One of wrangler's environments, such as staging, with the files that are its own. */
export interface Environment {
  /** Absent for the top level of wrangler.toml. */
  name?: string;
  /** What wrangler deploys to. It differs from `name` where CLOUDFLARE_ENV names an environment that shares the top level's files. */
  target?: string;
  configFile: string;
  secretsFolder: string;
  devVarsFile: string;
  stateDir: string;
  /** What to append to a command that is printed, so that it means the same environment. */
  flag: string;
}

/** For `parseArgs`. Hand the values to `environmentOf`. */
export const ENVIRONMENT_OPTIONS = { env: { type: "string", short: "e" }, config: { type: "string" } } as const;

export const ENVIRONMENT_HELP =
  "--env NAME, -e NAME or CLOUDFLARE_ENV chooses one of wrangler's environments, with gateway.NAME.json.";

export function configFileOf(name: string | undefined): string {
  return name ? `gateway.${name}.json` : CONFIG_FILE;
}

/** As in wrangler, the flag comes before CLOUDFLARE_ENV, and `--env ""` means the top level. */
export function environmentOf(values: { env?: string; config?: string }): Environment {
  const target = (values.env ?? process.env.CLOUDFLARE_ENV) || undefined;
  if (target && !/^\w[\w-]*$/.test(target)) {
    throw new UsageError(`An environment's name has only letters, digits, "-" and "_", but found "${target}".`);
  }
  if (values.config === "") throw new UsageError("--config needs a value.");
  const name = values.env !== undefined || existsSync(configFileOf(target)) ? target : undefined;
  return {
    name,
    target,
    configFile: values.config ?? configFileOf(name),
    secretsFolder: join(SECRETS_FOLDER, name ?? ""),
    devVarsFile: name ? `.dev.vars.${name}` : ".dev.vars",
    stateDir: name ? join(".local", "env", name) : ".local",
    flag: name ? ` --env ${name}` : "",
  };
}
