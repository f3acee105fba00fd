import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { CommandError, UsageError } from "../../src/cli/errors.ts";
import type { Registration } from "./clients.ts";
import { moduleName, type Plan, type Site, SLEEPERS } from "./plan.ts";
import { planConfig } from "./plan-config.ts";
import { type Result, reasonsIn, verdictOf } from "./results.ts";
import type { PlanModule, Suite } from "./suite.ts";
import type { Target } from "./target.ts";

const MODULE_MS = 300_000;

interface Run {
  suite: Suite;
  targets: Map<Site, Target>;
  registrations: Registration[];
  /** The name of the only module to run, with or without its prefix. */
  only?: string;
  logDir: string;
}

interface Job {
  plan: Plan;
  planId: string;
  module: PlanModule;
}

/** Creates the plans and runs them side by side, printing a line as each module ends. */
export async function runPlans(run: Run): Promise<Result[]> {
  const jobs: Job[] = [];
  for (const registration of run.registrations) jobs.push(...(await createJobs(run, registration)));
  if (jobs.length === 0) throw new UsageError(`No module of the chosen plans is named "${run.only}".`);

  const results = new Map<Job, Result>();
  // A module that starts takes the alias from the one that holds it, so each alias runs one at a time.
  const lanes = Map.groupBy(jobs, ({ plan, module }) => {
    const sleeper = SLEEPERS.find((name) => moduleName(plan, name) === module.testModule);
    return `${plan.id} ${sleeper}`;
  });
  async function runLane(lane: Job[]): Promise<void> {
    for (const job of lane) {
      const result = await runModule(run, job);
      results.set(job, result);
      console.log(progress(result, job.plan, `${results.size}/${jobs.length}`));
    }
  }
  await Promise.all([...lanes.values()].map(runLane));
  return jobs.flatMap((job) => results.get(job) ?? []);
}

async function createJobs({ suite, targets, only, logDir }: Run, registration: Registration): Promise<Job[]> {
  const { plan } = registration;
  const { id, modules } = await suite.createPlan(
    plan,
    planConfig(registration, targets.get(plan.site) as Target, suite.url),
  );
  const chosen = modules.filter(({ testModule }) => !only || [only, moduleName(plan, only)].includes(testModule));
  if (chosen.length > 0) {
    await mkdir(join(logDir, plan.id));
    console.log(`${plan.id}: ${new URL(`plan-detail.html?plan=${id}`, suite.url)}`);
  }
  return chosen.map((module) => ({ plan, planId: id, module }));
}

async function runModule({ suite, logDir }: Run, { plan, planId, module }: Job): Promise<Result> {
  const began = Date.now();
  const ended = (verdict: Result["verdict"], reasons: string[]): Result => {
    const seconds = Math.round((Date.now() - began) / 1000);
    return { plan: plan.id, module: module.testModule, verdict, reasons, seconds };
  };
  try {
    const id = await suite.start(planId, module);
    const verdict = verdictOf(await suite.finish(id, began + MODULE_MS));
    const log = await suite.log(id);
    await writeFile(join(logDir, plan.id, `${module.testModule}.json`), JSON.stringify(log, null, 1));
    return ended(verdict, reasonsIn(log, verdict));
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    return ended("unfinished", [error.message]);
  }
}

function progress({ module, verdict, reasons, seconds }: Result, plan: Plan, count: string): string {
  const name = module.replace(moduleName(plan, ""), "");
  const shown = verdict === "review" ? [] : reasons.map((reason) => `\n${" ".repeat(10)}${reason}`);
  return `${count.padStart(7)} ${verdict.padEnd(10)} ${plan.id}  ${name} (${seconds} s)${shown.join("")}`;
}
