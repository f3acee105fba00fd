import { appendFileSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { CommandError, errorCode, UsageError } from "../../src/cli/errors.ts";
import { suggest } from "../../src/config/suggest.ts";
import { isLoopback } from "../../src/lib/url.ts";
import { register } from "./clients.ts";
import type { Plan, Site } from "./plan.ts";
import { PLANS } from "./plans/index.ts";
import { succeeded, table } from "./results.ts";
import { runPlans } from "./run.ts";
import { Suite } from "./suite.ts";
import { readDeployment, startTarget, type Target } from "./target.ts";

const FOLDER = ".conformance";
const PLAN_IDS = PLANS.map(({ id }) => id);

const HELP = `Usage: CONFORMANCE_SERVER=https://localhost:8443 npm run conformance [-- options]

Starts the gateway, and runs the OpenID Foundation's conformance suite against it. Logs go to ${FOLDER}/logs.

  --plan ID          Run this plan only. May be repeated.
  --module NAME      Run this module only, such as happy-flow.
  --deployment FILE  Test the deployed gateway that FILE describes, and start none.
  --print-config     Print what a deployment must add to its gateway.json, and run nothing.

CONFORMANCE_TOKEN holds the API token, for a suite that asks for one.

Plans:
  ${PLAN_IDS.join("\n  ")}`;

const NO_SUITE = `Set CONFORMANCE_SERVER to the address of a running conformance suite, such as https://localhost:8443.

The suite is the OpenID Foundation's, and is not part of this repository:
  source and images  https://gitlab.com/openid/conformance-suite
  hosted             https://www.certification.openid.net

docs/conformance.md shows how to start the published images, and how to use the hosted suite.`;

function findPlan(id: string): Plan {
  const plan = PLANS.find((candidate) => candidate.id === id);
  if (!plan) throw new UsageError(`Unknown plan "${id}"${suggest(id, PLAN_IDS)}.`);
  return plan;
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      plan: { type: "string", multiple: true },
      group: { type: "string", multiple: true },
      module: { type: "string" },
      deployment: { type: "string" },
      "print-config": { type: "boolean" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (values.help) return console.log(HELP);
  const plans = [...new Set(values.plan ?? PLAN_IDS)]
    .map(findPlan)
    .filter(({ group }) => values.group?.includes(group) ?? true);
  const sites = [...new Set(plans.map(({ site }) => site))];
  const { CONFORMANCE_SERVER, CONFORMANCE_TOKEN } = process.env;
  if (!CONFORMANCE_SERVER) throw new CommandError(NO_SUITE);
  const suite = new Suite(CONFORMANCE_SERVER, CONFORMANCE_TOKEN);

  const { registrations, membersOf } = await register(plans, suite.url, join(FOLDER, "keys"));
  if (values["print-config"]) return console.log(JSON.stringify(membersOf(sites[0] as Site), null, 2));
  const deployment = values.deployment === undefined ? undefined : await readDeployment(values.deployment);
  if (!deployment && !isLoopback(suite.url.href)) {
    throw new UsageError(`A suite at ${suite.url.host} cannot reach a gateway on this machine. Use --deployment.`);
  }

  const version = await suite.version();
  const began = new Date();
  const logDir = join(FOLDER, "logs", began.toISOString().replaceAll(":", "-"));
  await mkdir(logDir, { recursive: true });
  await using started = new AsyncDisposableStack();
  const targets = new Map<Site, Target>();
  for (const site of sites) {
    const onLog = (line: string): void => appendFileSync(join(logDir, `${site.id}.log`), `${line}\n`);
    targets.set(site, deployment ?? started.use(await startTarget(site, membersOf(site), suite.url, onLog)));
  }

  const results = await runPlans({ suite, targets, registrations, only: values.module, logDir });
  await writeFile(join(logDir, "results.json"), JSON.stringify({ suite: version, results }, null, 2));
  const seconds = Math.round((Date.now() - began.getTime()) / 1000);
  console.log(`\n${table(results)}\n\nSuite ${version}, ${seconds} s. Logs: ${logDir}`);
  if (!succeeded(results)) process.exitCode = 1;
}

try {
  await main();
} catch (error) {
  const isUsage = error instanceof UsageError || errorCode(error)?.startsWith("ERR_PARSE_ARGS");
  if (!(error instanceof Error) || !(isUsage || error instanceof CommandError)) throw error;
  console.error(isUsage ? `${error.message}\nSee: npm run conformance -- --help` : error.message);
  process.exitCode = isUsage ? 2 : 1;
}
