import { parseArgs } from "node:util";
import { isLoopback } from "../../lib/url.ts";
import { onlyArgument } from "../arguments.ts";
import { CONFIG_FILE, readSettings, secretNames, warningLines } from "../config-file.ts";
import { addressFaults } from "../deploy/readiness.ts";
import { requireOwnSection } from "../deploy/section.ts";
import { ENVIRONMENT_HELP, ENVIRONMENT_OPTIONS, environmentOf } from "../environment.ts";
import { DEFAULT_PORT } from "../local/defaults.ts";

export const help = `Usage: fapi-edge check [FILE] [--env NAME]

Checks a config as the Worker does when it starts, and reports every fault with its place and its remedy.
It also warns of what is valid, but lets more through than you may think.
FILE can also be given as --config FILE. Default: ${CONFIG_FILE}.

${ENVIRONMENT_HELP}
Its section of wrangler.toml is checked too.`;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseArgs({ args, allowPositionals: true, options: ENVIRONMENT_OPTIONS });
  const named = values.config === undefined ? positionals : [values.config, ...positionals];
  const { name, configFile } = environmentOf(values);
  const file = named.length === 0 ? configFile : onlyArgument(named, "one file");
  const settings = await readSettings(file, addressFaults);
  if (name) requireOwnSection(".", name);
  const local = `https://localhost:${DEFAULT_PORT}`;
  const isReplaced = isLoopback(settings.issuer) && settings.issuer !== local;
  const listed = (items: string[]): string => items.join(", ") || "none";
  console.log(`${file} is valid.
  Issuer   ${isReplaced ? `${local} (which "fapi-edge start" serves in place of the file's)` : settings.issuer}
  Clients  ${listed(settings.clients.map((client) => `${client.client_id} (${client.profile})`))}
  Routes   ${listed(settings.routes.map((route) => route.path))}
  Secrets  ${listed(secretNames(settings))}`);
  for (const line of warningLines(file, settings)) console.log(line);
}
