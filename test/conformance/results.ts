import { renameSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { CommandError } from "../../src/cli/errors.ts";
import type { Group } from "./plan.ts";
import type { ModuleState } from "./suite.ts";

export const VERDICTS = ["passed", "review", "warning", "skipped", "failed", "unfinished"] as const;
export type Verdict = (typeof VERDICTS)[number];

export interface Result {
  group: Group;
  plan: string;
  module: string;
  /** The suite's. */
  verdict: Verdict;
  /** Why this module fails the run, if it does. */
  faults: string[];
  /** The reasons of what the plan lists for this module and did occur, and of what did not. */
  listed: string[];
  absent: string[];
  seconds: number;
  /** Whether this replaced a result that had failed the run. */
  rerun?: true;
}

/** Stands for all modules of a plan that could not be created. */
export const WHOLE_PLAN = "*";

export function verdictOf({ status, result }: ModuleState): Verdict {
  if (result === "FAILED") return "failed";
  const verdict = VERDICTS.find((name) => name === result?.toLowerCase());
  return status === "FINISHED" && verdict ? verdict : "unfinished";
}

export const isFaulty = ({ faults }: Result): boolean => faults.length > 0;

/** A run with no module in it proves nothing, so it is no success. */
export function succeeded(results: readonly Result[]): boolean {
  return results.length > 0 && !results.some(isFaulty);
}

export function countsOf(results: readonly Result[]): Record<string, number> {
  const counts = VERDICTS.map((name) => [name, results.filter(({ verdict }) => verdict === name).length]);
  return { modules: results.length, ...Object.fromEntries(counts), unlisted: results.filter(isFaulty).length };
}

/** The earlier results, with those of a rerun in the place of what they repeat. */
export function withRerun(earlier: readonly Result[], again: readonly Result[]): Result[] {
  const isRepeated = ({ plan, module }: Result): boolean =>
    again.some((later) => later.plan === plan && (module === WHOLE_PLAN || later.module === module));
  return [
    ...earlier.filter((result) => !isRepeated(result)),
    ...again.map((each) => ({ ...each, rerun: true as const })),
  ];
}

/** The file is replaced whole, so a run that is killed leaves one that can be read. */
export function writeResults(file: string, suite: string, results: readonly Result[]): void {
  const countedBy = (member: "group" | "plan") =>
    Object.fromEntries([...Map.groupBy(results, (each) => each[member])].map(([name, own]) => [name, countsOf(own)]));
  const contents = { suite, groups: countedBy("group"), plans: countedBy("plan"), results };
  writeFileSync(`${file}.new`, JSON.stringify(contents, null, 2));
  renameSync(`${file}.new`, file);
}

export async function readResults(file: string): Promise<Result[]> {
  try {
    const { results } = JSON.parse(await readFile(file, "utf8")) as { results: Result[] };
    if (results.every(({ faults }) => Array.isArray(faults))) return results;
    throw new Error("a result has no list of faults");
  } catch (error) {
    throw new CommandError(`${file} is not the results.json of a run: ${String(error)}`);
  }
}
