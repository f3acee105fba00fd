import { suggest } from "../config/suggest.ts";
import { UsageError } from "./errors.ts";

export interface Command {
  help: string;
  run(args: string[]): Promise<void>;
}

export function isHelpFlag(arg: string): boolean {
  return arg === "--help" || arg === "-h";
}

/** The entry of `choices` that the user named. */
export function choose<Choice>(kind: string, name: string | undefined, choices: Record<string, Choice>): Choice {
  return choices[among(kind, name, Object.keys(choices))] as Choice;
}

export function among<Name extends string>(kind: string, name: string | undefined, names: readonly Name[]): Name {
  const found = names.find((candidate) => candidate === name);
  if (found) return found;
  if (name)
    throw new UsageError(
      `Unknown ${kind} "${name}"${suggest(name, names) || `; expected one of ${names.join(", ")}`}.`,
    );
  throw new UsageError(`Name the ${kind}: ${names.join(", ")}.`);
}

/** The argument without a flag, of a command that takes exactly one. */
export function onlyArgument(positionals: string[], what: string): string {
  const [only] = positionals;
  if (only && positionals.length === 1) return only;
  throw new UsageError(`Expected ${what}, but found ${positionals.map((arg) => `"${arg}"`).join(" ") || "nothing"}.`);
}

export function wholeNumber(flag: string, text: string, highest: number): number {
  if (/^\d+$/.test(text) && Number(text) <= highest) return Number(text);
  throw new UsageError(`${flag} expects a number from 0 to ${highest}, but found "${text}".`);
}
