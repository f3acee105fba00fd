import type { Settings } from "../config/schema.ts";
import { isObject, type Json, type JsonObject } from "../lib/json.ts";
import { childPointer, valueAt } from "../lib/pointer.ts";
import { MAX_VERIFIED_REQUESTS } from "../policy/limits.ts";
import { Refusal } from "../policy/refusal.ts";
import { type Access, claimsOf, type User } from "../store/records.ts";

// OpenID Connect for Identity Assurance 1.0: claims together with how they were verified.

export const VERIFIED = "verified_claims";
type Offered = NonNullable<Settings["id_token"]["verified_claims"]>;
type Section = "idTokenClaims" | "userinfoClaims";

/** A request for `verified_claims`, cut down to the frameworks and claims that are on offer. */
export function readVerified(asked: Json | undefined, offered: Offered): JsonObject[] {
  return [asked ?? []].flat().map((item, index) => {
    if (index >= MAX_VERIFIED_REQUESTS || !isObject(item) || !isObject(item.verification) || !isObject(item.claims)) {
      throw new Refusal(
        "request.verified_claims",
        `Expected verified_claims to be at most ${MAX_VERIFIED_REQUESTS} objects with verification and claims.`,
      );
    }
    const { verification, claims } = item;
    const values = offered.trust_frameworks.filter((name) => meets(name, verification.trust_framework));
    return {
      verification: { ...verification, trust_framework: { values } },
      claims: Object.fromEntries(Object.entries(claims).filter(([name]) => offered.claims.includes(name))),
    };
  });
}

/** The claims of an ID token or of userinfo. Of `verified_claims`, that is only what was asked for there. */
export function releasedClaims(user: User, access: Access, section: Section, names = access[section]): JsonObject {
  const all = claimsOf(user, names);
  if (!access.verified) return all;
  const { [VERIFIED]: held = [], ...claims } = all;
  const answers = access.verified[section].flatMap((asked) => [held].flat().flatMap((one) => answer(one, asked)));
  const [first, second] = answers;
  return first ? { ...claims, [VERIFIED]: second ? answers : first } : claims;
}

/** The names of all the claims that the client would get, for the pages. */
export function releasedNames(user: User, access: Access): string[] {
  const names = (["idTokenClaims", "userinfoClaims"] as const)
    .flatMap((section) => Object.entries(releasedClaims(user, access, section)))
    .flatMap(([name, value]) =>
      name === VERIFIED && access.verified
        ? [value].flat().flatMap((one) => {
            const { claims, verification } = one as Record<string, JsonObject>;
            return Object.keys({ ...claims, ...verification }).filter((inner) => inner !== "trust_framework");
          })
        : name,
    );
  return [...new Set([...Object.keys(user.claims ?? {}).filter((name) => names.includes(name)), ...names])];
}

function answer(held: Json, asked: JsonObject): JsonObject[] {
  const verification = select(valueAt(held, "/verification"), asked.verification);
  const claims = Object.entries(asked.claims ?? {}).flatMap(([name, wish]) => {
    const value = select(valueAt(held, childPointer("/claims", name)), wish);
    return value === undefined ? [] : [[name, value]];
  });
  return verification && claims.length > 0 ? [{ verification, claims: Object.fromEntries(claims) }] : [];
}

/** Members of a request that qualify a value, and name no part of it. */
const QUALIFIERS = ["essential", "purpose", "value", "values", "max_age"];

/** The parts of `held` that `asked` names, or `undefined` if it fails a condition anywhere in `asked`. */
function select(held: Json | undefined, asked: Json | undefined): Json | undefined {
  if (Array.isArray(asked)) {
    const items = [held ?? []].flat().flatMap((item) => asked.flatMap((one) => select(item, one) ?? []).slice(0, 1));
    return items.length > 0 ? items : undefined;
  }
  if (!meets(held, asked)) return undefined;
  const parts = Object.entries(isObject(asked) ? asked : {}).filter(([name]) => !QUALIFIERS.includes(name));
  if (parts.length === 0) return held;
  const selected: [string, Json][] = [];
  for (const [name, wish] of parts) {
    const part = select(valueAt(held ?? null, childPointer("", name)), wish);
    if (part !== undefined) selected.push([name, part]);
    else if (/"(values?|max_age)":/.test(JSON.stringify(wish))) return undefined;
  }
  return selected.length > 0 ? Object.fromEntries(selected) : undefined;
}

function meets(held: Json | undefined, asked: Json | undefined): boolean {
  if (!isObject(asked)) return true;
  const { value, values = value, max_age: seconds } = asked;
  const isRecent = seconds === undefined || Date.now() - Date.parse(String(held)) <= Number(seconds) * 1000;
  return isRecent && (values === undefined || [values].flat().some((one) => one === held));
}
