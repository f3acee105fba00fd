#!/usr/bin/env node
import { type Command, choose, isHelpFlag } from "./arguments.ts";
import { CommandError, errorCode, UsageError } from "./errors.ts";
import { ownManifest } from "./own-package.ts";

/** Loaded on demand, because some pull in much that the others do not need. */
const COMMANDS: Record<string, [summary: string, load: () => Promise<Command>]> = {
  init: ["Write a new project into this folder", () => import("./commands/init.ts")],
  start: ["Serve the gateway on this machine, with TLS and mTLS", () => import("./commands/start.ts")],
  call: ["Call your API through the gateway, with a bound token", () => import("./commands/call.ts")],
  certificate: ["Deny client certificates, and list or allow them again", () => operatorCommand("certificate")],
  check: ["Report every fault of a config", () => import("./commands/check.ts")],
  client: ["Add, list, suspend, resume and remove clients", () => import("./commands/client.ts")],
  grants: ["List and revoke what users have allowed", () => operatorCommand("grants")],
  request: ["Allow or deny a CIBA request for its user", () => operatorCommand("request")],
  keys: ["List, generate, import, rotate and retire signing keys", () => import("./commands/keys.ts")],
  deploy: ["Check the config, create missing secrets and deploy", () => import("./commands/deploy.ts")],
  doctor: ["Examine your running deployment", () => import("./commands/doctor.ts")],
  export: ["Write the stored clients and grants to a file", () => import("./commands/export.ts")],
  import: ["Restore such a file, or finish a move", () => import("./commands/import.ts")],
  unfreeze: ["Allow changes again after a frozen export", () => import("./commands/unfreeze.ts")],
  prebuild: ["Wrangler's build step: check gateway.json", () => import("./commands/prebuild.ts")],
};

const HELP = `Usage: fapi-edge <command> [options]

${Object.entries(COMMANDS)
  .map(([name, [summary]]) => `  ${name.padEnd(13)}${summary}`)
  .join("\n")}

Every command takes --help. Exit codes: 0 success, 1 failure, 2 wrong usage.`;

async function operatorCommand(word: string): Promise<Command> {
  return (await import("./admin/run.ts")).operatorCommand(word);
}

async function dispatch(name: string, args: string[]): Promise<void> {
  if (isHelpFlag(name)) return console.log(HELP);
  if (name === "--version") return console.log(ownManifest().version);
  const [, load] = choose("command", name, COMMANDS);
  const command = await load();
  if (args.some(isHelpFlag)) return console.log(command.help);
  await command.run(args);
}

// A reader that has gone, as `head` does, must not stop a gateway or a deployment halfway.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error) => {
    if (errorCode(error) !== "EPIPE") throw error;
  });
}

const [name = "", ...args] = process.argv.slice(2);
try {
  await dispatch(name, args);
} catch (error) {
  if (!(error instanceof Error)) throw error;
  const isUsage = error instanceof UsageError || errorCode(error)?.startsWith("ERR_PARSE_ARGS");
  // The system's own refusals, such as a folder that cannot be written, name their cause and their path.
  if (!isUsage && !(error instanceof CommandError) && !("syscall" in error)) throw error;
  console.error(error.message);
  if (isUsage) console.error(`See: fapi-edge ${Object.hasOwn(COMMANDS, name) ? `${name} ` : ""}--help`);
  process.exitCode = isUsage ? 2 : 1;
}
