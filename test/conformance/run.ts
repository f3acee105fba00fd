import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { UsageError } from "../../src/cli/errors.ts";
import type { Registration } from "./clients.ts";
import { judge } from "./judge.ts";
import { type Plan, type Site, shortName, sleepersOf } from "./plan.ts";
import { planConfig } from "./plan-config.ts";
import { type Result, verdictOf, WHOLE_PLAN } from "./results.ts";
import { schedule, type Task } from "./schedule.ts";
import type { PlanModule, Suite } from "./suite.ts";
import type { Target } from "./target.ts";

export interface Run {
  suite: Suite;
  /** Each site's gateway, or why it did not start. */
  targets: Map<Site, Target | Error>;
  registrations: Registration[];
  isChosen(plan: Plan, module: string): boolean;
  /** How many modules may be at work at once. */
  slots: number;
  /** How long a module may take. */
  moduleMs: number;
  logDir: string;
  /** Gets all results whenever one changes. A module that has not run yet is unfinished. */
  onProgress(results: readonly Result[], line: string): void;
}

function unfinished({ group, id }: Plan, module: string, why: unknown): Result {
  const faults = [why instanceof Error ? why.message : String(why)];
  return { group, plan: id, module, verdict: "unfinished", faults, listed: [], absent: [], seconds: 0 };
}

/** Creates the plans and runs them side by side. What goes wrong with one site, plan or module stops no other. */
export async function runPlans(run: Run): Promise<Result[]> {
  const results: Result[] = [];
  const tasks: (Task & { isHurried: boolean })[] = [];
  let ended = 0;

  async function addTasks(registration: Registration): Promise<void> {
    const { plan, share } = registration;
    const target = run.targets.get(plan.site);
    if (!target || target instanceof Error) throw target;
    const { id, modules } = await run.suite.createPlan(plan, planConfig(registration, target, run.suite.url));
    const own = modules.filter((_, index) => index % (plan.shares ?? 1) === share);
    const chosen = own.filter(({ testModule }) => run.isChosen(plan, testModule));
    if (chosen.length === 0) return;
    await mkdir(join(run.logDir, plan.id), { recursive: true });
    for (const module of chosen) {
      const place = results.push(unfinished(plan, module.testModule, "The run ended before this module did.")) - 1;
      const name = shortName(plan, module.testModule);
      const sleeper = sleepersOf(plan).includes(name) ? name : undefined;
      tasks.push({
        // A module that starts takes the alias from the one that holds it, so each alias runs one at a time.
        lane: `${id} ${sleeper}`,
        sleeps: sleeper !== undefined || plan.shares !== undefined,
        isHurried: plan.hurried?.includes(name) ?? false,
        async run() {
          const result = await runModule(run, plan, id, module);
          if (module === chosen[0] && share === 0) result.absent.push(...strayListings(plan, modules));
          results[place] = result;
          run.onProgress(results, `${`${++ended}/${tasks.length}`.padStart(9)} ${progress(plan, result)}`);
        },
      });
    }
    run.onProgress(results, `${plan.id}: ${new URL(`plan-detail.html?plan=${id}`, run.suite.url)}`);
  }

  for (const registration of run.registrations) {
    await addTasks(registration).catch((error: unknown) => {
      const result = unfinished(registration.plan, WHOLE_PLAN, error);
      results.push(result);
      run.onProgress(results, progress(registration.plan, result));
    });
  }
  if (results.length === 0) throw new UsageError("No module of the chosen plans has that name.");
  const { first = [], last = [] } = Object.groupBy(tasks, ({ isHurried }) => (isHurried ? "last" : "first"));
  await schedule(first, run.slots);
  await schedule(last, 1);
  return results;
}

async function runModule(run: Run, plan: Plan, planId: string, planModule: PlanModule): Promise<Result> {
  const { suite } = run;
  const module = planModule.testModule;
  const began = Date.now();
  const seconds = (): number => Math.round((Date.now() - began) / 1000);
  try {
    const id = await suite.start(planId, planModule);
    const verdict = verdictOf(await suite.finish(id, began + run.moduleMs));
    const log = await suite.log(id);
    await writeFile(join(run.logDir, plan.id, `${module}.json`), JSON.stringify(log, null, 1));
    const judged = judge(plan, shortName(plan, module), verdict, log);
    return { group: plan.group, plan: plan.id, module, verdict, ...judged, seconds: seconds() };
  } catch (error) {
    return { ...unfinished(plan, module, error), seconds: seconds() };
  }
}

/** A listing for a module that the plan does not have is reported with the plan's first module. */
function strayListings(plan: Plan, modules: readonly PlanModule[]): string[] {
  const names = modules.map(({ testModule }) => shortName(plan, testModule));
  const stray = plan.listed?.filter(({ module }) => !names.includes(module)) ?? [];
  return stray.map(({ module }) => `The plan has no module ${module}.`);
}

function progress(plan: Plan, { module, verdict, faults, seconds }: Result): string {
  const shown = faults.map((fault) => `\n${" ".repeat(10)}${fault}`);
  return `${verdict.padEnd(10)} ${plan.id}  ${shortName(plan, module)} (${seconds} s)${shown.join("")}`;
}
