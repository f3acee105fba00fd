import { canonicalJson, isObject, type Json, type JsonObject } from "../lib/json.ts";
import { ECOSYSTEM_NAMES, ECOSYSTEMS } from "../policy/ecosystems/index.ts";
import type { Fault, Path } from "./fault.ts";

/** The config as written, with what its ecosystem's row adds, and the members that would loosen that row. */
export function withEcosystem(written: JsonObject): { value: JsonObject; faults: Fault[] } {
  const name = ECOSYSTEM_NAMES.find((known) => known === written.ecosystem);
  if (!name) return { value: written, faults: [] };
  const { demands, defaults = {} } = ECOSYSTEMS[name];
  const faults: Fault[] = [];

  const merge = (row: Json, own: Json | undefined, path: Path, isDemand: boolean): Json => {
    if (own === undefined) return row;
    // The members of `id_from` are alternatives, so it is compared whole.
    if (isObject(row) && isObject(own) && path.at(-1) !== "id_from") {
      const merged = Object.entries(row).map(([key, value]) => [key, merge(value, own[key], [...path, key], isDemand)]);
      return { ...own, ...Object.fromEntries(merged) };
    }
    if (!isDemand || isAsStrict(String(path.at(-1)), own, row)) return own;
    faults.push({ path, message: `the ecosystem ${name} demands ${JSON.stringify(row)}; remove this, or tighten it` });
    return row;
  };
  return { value: merge(defaults, merge(demands, written, [], true), [], false) as JsonObject, faults };
}

/** A list names what is allowed, unless its name ends in `_for`: then it names who is bound. */
function isAsStrict(member: string, own: Json, row: Json): boolean {
  if (typeof own === "number" && typeof row === "number") return member.startsWith("min") ? own >= row : own <= row;
  if (Array.isArray(own) && Array.isArray(row)) {
    const [some, all] = member.endsWith("_for") ? [row, own] : [own, row];
    return some.every((item) => all.includes(item));
  }
  return isObject(own) && isObject(row) ? canonicalJson(own) === canonicalJson(row) : own === row;
}
