import { inFull } from "../config/detail-rules.ts";
import type { DetailType } from "../config/details.ts";

/** The pointers at which a detail holds values: its innermost fields, and those that `currency` names. */
export function declaredPointers({ fields }: DetailType): string[] {
  const currencies = Object.values(fields).flatMap((field) => inFull(field).currency ?? []);
  const all = [...new Set([...Object.keys(fields), ...currencies])];
  return all.filter((pointer) => !all.some((other) => other.startsWith(`${pointer}/`)));
}
