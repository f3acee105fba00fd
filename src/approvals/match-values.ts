import { canonicalJson, isObject, type Json } from "../lib/json.ts";
import { pointerSteps } from "../lib/pointer.ts";
import { foldName } from "../lib/strict-json.ts";

/** Something that a call says, which must be what the user approved. */
export interface Claimed {
  /** The member of the body, or the parameter of the path. */
  name: string;
  /** The way to the approved value. At `*`, any item of the list will do. */
  steps: string[];
  fits(approved: Json | undefined): boolean;
}

/** Stands where an API could find a value although the pointer does not. It equals nothing. */
const UNCLEAR = Symbol();

type Found = Json | undefined | typeof UNCLEAR;

/** A path has only text, and may name one item of an approved list. */
export function claimedByPath(name: string, value: string, inDetail: string): Claimed {
  const isIt = (item: Json | undefined): boolean => ["string", "number"].includes(typeof item) && `${item}` === value;
  return { name, steps: pointerSteps(inDetail), fits: (approved) => [approved].flat().some(isIt) };
}

/** With `*` on both sides, the lists must agree item by item. */
export function claimedByBody(body: Json, inBody: string, inDetail: string): Claimed {
  const [from, steps] = [pointerSteps(inBody), pointerSteps(inDetail)];
  if (from.includes("*")) return { name: inBody, steps: [], fits: (detail) => isSame(body, from, detail, steps) };
  return { name: inBody, steps, fits: (approved) => isSame(body, from, approved, []) };
}

/** What leads through the same list must fit one item of it, so that no account borrows another's currency. */
export function fitsAll(approved: Json | undefined, claims: Claimed[]): boolean {
  return [...Map.groupBy(claims, ({ steps }) => steps[0])].every(([step, group]) => {
    if (step === undefined) return group.every(({ fits }) => fits(approved));
    const rest = group.map((claim) => ({ ...claim, steps: claim.steps.slice(1) }));
    const found: Found[] =
      step === "*" && Array.isArray(approved) && approved.length > 0 ? approved : [child(approved, step)];
    return found.some((value) => value !== UNCLEAR && fitsAll(value, rest));
  });
}

function isSame(sent: Json | undefined, from: string[], approved: Json | undefined, to: string[]): boolean {
  const [[ours, ourRest], [theirs, theirRest]] = [descend(sent, from), descend(approved, to)];
  if (ours === UNCLEAR || theirs === UNCLEAR) return false;
  if (ours === undefined || theirs === undefined) return ours === theirs;
  if (!ourRest || !theirRest) return canonicalJson(ours) === canonicalJson(theirs);
  if (!Array.isArray(ours) || !Array.isArray(theirs) || ours.length !== theirs.length) return false;
  return ours.every((item, index) => isSame(item, ourRest, theirs[index], theirRest));
}

/** The value at the first `*` with the steps after it, or else the value at the end. */
function descend(start: Json | undefined, steps: string[]): [Found, rest?: string[]] {
  let value: Found = start;
  for (const [index, step] of steps.entries()) {
    if (value === UNCLEAR) break;
    if (step === "*") return [value, steps.slice(index + 1)];
    value = child(value, step);
  }
  return [value];
}

function child(parent: Json | undefined, step: string): Found {
  if (parent === undefined) return undefined;
  if (Array.isArray(parent) && /^(0|[1-9]\d*|\*)$/.test(step)) return parent[Number(step)];
  if (!isObject(parent)) return UNCLEAR;
  if (Object.hasOwn(parent, step)) return parent[step];
  const loosely = (name: string): string => foldName(name).replace(/[\s_-]/g, "");
  return Object.keys(parent).some((name) => loosely(name) === loosely(step)) ? UNCLEAR : undefined;
}
