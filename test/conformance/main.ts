import { appendFileSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { CommandError, errorCode, UsageError } from "../../src/cli/errors.ts";
import { isLoopback } from "../../src/lib/url.ts";
import { register } from "./clients.ts";
import { choose, FOLDER, HELP, readOptions } from "./options.ts";
import type { Site } from "./plan.ts";
import { report } from "./report.ts";
import { type Result, readResults, succeeded, withRerun, writeResults } from "./results.ts";
import { runPlans } from "./run.ts";
import { Suite } from "./suite.ts";
import { readDeployment, startTarget, type Target } from "./target.ts";

const NO_SUITE = `Set CONFORMANCE_SERVER to the address of a running conformance suite, such as https://localhost:8443.

The suite is the OpenID Foundation's, and is not part of this repository:
  source and images  https://gitlab.com/openid/conformance-suite
  hosted             https://www.certification.openid.net

docs/conformance.md shows how to start the published images, and how to use the hosted suite.`;

/** The certificates that let a gateway call the suite. */
async function suiteTrust(sites: readonly Site[], file: string | undefined): Promise<string[]> {
  if (file) return [await readFile(file, "utf8").catch((error) => Promise.reject(new CommandError(String(error))))];
  const caller = sites.find(({ callsSuite }) => callsSuite);
  if (!caller) return [];
  throw new UsageError(`The gateway "${caller.id}" calls the suite. Set CONFORMANCE_CA to the file of the suite's CA.`);
}

async function main(): Promise<void> {
  const options = readOptions();
  if (options.help) return console.log(HELP);
  const earlier = options.rerun === undefined ? undefined : await readResults(options.rerun);
  const { plans, sites, isChosen } = choose(options, earlier);
  if (!sites[0]) throw new UsageError("There is nothing to run among the chosen plans.");
  const { CONFORMANCE_SERVER, CONFORMANCE_TOKEN, CONFORMANCE_CA } = process.env;
  if (!CONFORMANCE_SERVER) throw new CommandError(NO_SUITE);
  const suite = new Suite(CONFORMANCE_SERVER, CONFORMANCE_TOKEN);

  const deployment = options.deployment === undefined ? undefined : await readDeployment(options.deployment);
  const isLocal = !deployment && !options["print-config"];
  if (isLocal && !isLoopback(suite.url.href)) {
    throw new UsageError(`A suite at ${suite.url.host} cannot reach a gateway on this machine. Use --deployment.`);
  }
  const trust = isLocal ? await suiteTrust(sites, CONFORMANCE_CA) : [];
  const { registrations, membersOf } = await register(plans, suite.url, join(FOLDER, "keys"));
  if (options["print-config"]) return console.log(JSON.stringify(membersOf(sites[0]), null, 2));

  const version = await suite.version();
  const began = new Date();
  const logDir = join(FOLDER, "logs", began.toISOString().replaceAll(":", "-"));
  await mkdir(logDir, { recursive: true });
  await using started = new AsyncDisposableStack();
  const targets = new Map<Site, Target | Error>();
  for (const site of sites) {
    const onLog = (line: string): void => appendFileSync(join(logDir, `${site.id}.log`), `${line}\n`);
    try {
      const target = deployment ?? started.use(await startTarget(site, membersOf(site), suite.url, { onLog, trust }));
      targets.set(site, target);
      console.log(`Suite ${version} is testing ${target.issuer} (${site.id})`);
    } catch (error) {
      targets.set(site, new Error(`The gateway "${site.id}" did not start: ${String(error)}`));
    }
  }

  const file = join(logDir, "results.json");
  const withEarlier = (own: readonly Result[]) => (earlier ? withRerun(earlier, own) : own);
  function onProgress(own: readonly Result[], line: string): void {
    console.log(line);
    writeResults(file, version, withEarlier(own));
  }
  const limits = { slots: options.jobs, moduleMs: options.timeout * 1000 };
  const results = withEarlier(
    await runPlans({ suite, targets, registrations, isChosen, ...limits, logDir, onProgress }),
  );

  const seconds = Math.round((Date.now() - began.getTime()) / 1000);
  const summary = `${report(results)}\n\nSuite ${version}, ${seconds} s.`;
  await writeFile(join(logDir, "results.md"), `${summary}\n`);
  console.log(`\n${summary} Logs: ${logDir}`);
  if (succeeded(results)) return;
  console.log(`The run failed. To repeat what failed: npm run conformance -- --rerun ${file}`);
  process.exitCode = 1;
}

try {
  await main();
} catch (error) {
  const isUsage = error instanceof UsageError || errorCode(error)?.startsWith("ERR_PARSE_ARGS");
  if (!(error instanceof Error) || !(isUsage || error instanceof CommandError)) throw error;
  console.error(isUsage ? `${error.message}\nSee: npm run conformance -- --help` : error.message);
  process.exitCode = isUsage ? 2 : 1;
}
