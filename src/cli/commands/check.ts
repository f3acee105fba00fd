import { parseArgs } from "node:util";
import { formatFault } from "../../config/fault.ts";
import { configWarnings } from "../../config/warnings.ts";
import { onlyArgument } from "../arguments.ts";
import { CONFIG_FILE, readSettings, secretNames } from "../config-file.ts";

export const help = `Usage: fapi-edge check [FILE]

Checks a config as the Worker does when it starts, and reports every fault with its place and its remedy.
It also warns of what is valid, but lets more through than you may think.
FILE can also be given as --config FILE. Default: ${CONFIG_FILE}.`;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseArgs({ args, allowPositionals: true, options: { config: { type: "string" } } });
  const named = values.config === undefined ? positionals : [values.config, ...positionals];
  const file = named.length === 0 ? CONFIG_FILE : onlyArgument(named, "one file");
  const settings = await readSettings(file);
  const listed = (items: string[]): string => items.join(", ") || "none";
  console.log(`${file} is valid.
  Issuer   ${settings.issuer}
  Clients  ${listed(settings.clients.map((client) => `${client.client_id} (${client.profile})`))}
  Routes   ${listed(settings.routes.map((route) => route.path))}
  Secrets  ${listed(secretNames(settings))}`);
  for (const warning of configWarnings(settings)) console.log(`Warning: ${formatFault(file, warning)}`);
}
