import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { availableParallelism, cpus, loadavg } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { buildProject } from "../../src/cli/local/project.ts";
import { createKey } from "../support/keys.ts";
import { REPOSITORY } from "../support/project.ts";
import { createClients } from "./clients.ts";
import { measureComparison, WORKLOADS, type WorkloadName } from "./comparison.ts";
import { measureLatency } from "./latency.ts";
import { measureRegistered } from "./registered.ts";
import { describeComparison, describeLatency, describeRegistered, describeScale } from "./report.ts";
import { measureScale } from "./scale.ts";
import { startUpstream } from "./servers/stateless.ts";
import { workerd } from "./servers/workerd.ts";
import { countStoreUse } from "./store-use.ts";

const CLIENTS = 100;
const REGISTERED = 10_000;
const USAGE = `npm run bench -- [options]      Needs Linux and redis-server.

  --json             print only JSON
  --rounds N         rounds of each server and workload (5)
  --seconds N        the length of a round (1.5)
  --connections N    requests in flight (32)
  --senders N        how many of the ${CLIENTS} clients share the load (${CLIENTS})
  --peers N          processes of the peer on Redis (1)
  --only NAME        one of ${Object.keys(WORKLOADS).join(", ")}; may be repeated
  --rate-limits      add a gateway with a stand-in for the rate-limit bindings
  --beside FOLDER    add the gateway of another checkout, which has had npm ci
  --delay CALL,COMMIT  in place of the comparison: what a route adds if each store call and commit takes so many ms longer
  --scale            in place of the comparison: 1,000 clients, 1,000,000 grants, registered clients and start-up
  --registered N     only the part of --scale with registered clients, and with N of them (${REGISTERED})`;

function readFlags() {
  const flag = { type: "boolean", default: false } as const;
  const number = (preset: number) => ({ type: "string", default: String(preset) }) as const;
  const { values } = parseArgs({
    options: {
      help: flag,
      json: flag,
      scale: flag,
      "rate-limits": flag,
      registered: { type: "string" },
      delay: { type: "string" },
      beside: { type: "string" },
      rounds: number(5),
      seconds: number(1.5),
      connections: number(32),
      senders: number(CLIENTS),
      peers: number(1),
      only: { type: "string", multiple: true, default: Object.keys(WORKLOADS) },
    },
  });
  const within = (
    name: "rounds" | "seconds" | "connections" | "senders" | "peers" | "registered",
    least: number,
    most: number,
  ): number => {
    const value = Number(values[name]);
    if (value >= least && value <= most && (name === "seconds" || Number.isInteger(value))) return value;
    throw new Error(`Expected --${name} from ${least} to ${most}, but got ${values[name]}.`);
  };
  const unknown = values.only.find((name) => !Object.hasOwn(WORKLOADS, name));
  if (unknown !== undefined) throw new Error(`There is no workload ${unknown}.`);
  const [, call, commit] = /^(\d{1,3}),(\d{1,3})$/.exec(values.delay ?? "") ?? [];
  if (values.delay !== undefined && !call)
    throw new Error(`Expected a --delay such as 10,20, but got ${values.delay}.`);
  return {
    ...values,
    delay: call ? { call: Number(call), commit: Number(commit) } : undefined,
    registered: values.registered === undefined ? undefined : within("registered", 1, 100_000),
    plan: {
      rounds: within("rounds", 1, 20),
      seconds: within("seconds", 0.1, 5),
      connections: within("connections", 1, 512),
    },
    choices: {
      workloads: values.only as WorkloadName[],
      senders: within("senders", 1, CLIENTS),
      peerProcesses: within("peers", 1, 64),
      rateLimits: values["rate-limits"],
    },
  };
}

function describeMachine() {
  return {
    cpu: `${availableParallelism()} × ${cpus()[0].model}`,
    loadAtStart: loadavg()[0],
    node: process.version,
    workerd: workerd.version,
    peer: createRequire(import.meta.url)("oidc-provider/package.json").version,
    redis: /v=(\S+)/.exec(execFileSync("redis-server", ["--version"], { encoding: "utf8" }))?.[1],
  };
}

/** In the repository, because the system's temporary folder may be in memory, where a sync costs nothing. */
function scratchFolder(): string {
  mkdirSync(join(REPOSITORY, ".local"), { recursive: true });
  const dir = mkdtempSync(join(REPOSITORY, ".local", "bench-"));
  process.once("exit", () => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

async function run(
  { json, scale, registered, delay, beside, plan, choices }: ReturnType<typeof readFlags>,
  machine: object,
): Promise<string> {
  const progress = (step: string) => json || console.error(`${step} ...`);
  const [project, key, clients] = await Promise.all([buildProject(REPOSITORY), createKey(), createClients(CLIENTS)]);
  const setting = { dir: scratchFolder(), project, key, clients };
  const conditions = { ...machine, ...plan, senders: choices.senders, peerProcesses: choices.peerProcesses };
  const show = <Results>(results: Results, describe: (results: Results) => string): string => {
    const heading = Object.entries(conditions).map(([name, value]) => `${name}: ${value}`);
    return json ? JSON.stringify({ ...results, conditions }, null, 2) : `${heading.join(", ")}\n\n${describe(results)}`;
  };
  const withRegistered = () => measureRegistered(plan, setting, registered ?? REGISTERED, progress);
  if (registered) return show(await withRegistered(), describeRegistered);
  if (scale) {
    const results = { ...(await measureScale(plan, setting, progress)), registered: await withRegistered() };
    return show(results, () => `${describeScale(results)}\n\n${describeRegistered(results.registered)}`);
  }

  await using upstream = await startUpstream(setting);
  const options = { ...setting, upstream: upstream.origin };
  if (delay) return show(await measureLatency(delay, options, upstream), describeLatency);
  const other = beside === undefined ? undefined : await buildProject(beside);
  const comparison = await measureComparison(plan, options, { ...choices, upstream, other }, progress);
  return show({ ...comparison, store: await countStoreUse(options) }, (results) =>
    describeComparison(results, choices.senders),
  );
}

function prepare(): Parameters<typeof run> {
  try {
    const flags = readFlags();
    if (!flags.help) return [flags, describeMachine()];
    console.log(USAGE);
    process.exit(0);
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}

// Exiting is what stops the servers and removes their data.
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));
console.log(await run(...prepare()));
