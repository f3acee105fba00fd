import type { Registration } from "../config/registration.ts";
import type { Json, JsonObject } from "../lib/json.ts";
import { quote } from "../policy/refusal.ts";
import { words } from "../policy/scopes.ts";
import { badStatement, type Statement } from "./statement.ts";
import { badMember, baseOf, registrableIn } from "./values.ts";

/** Members of which a client has only one, so that a claim for one displaces the others. */
function kindOf(member: string): string {
  return /^(jwks|tls_client_auth_)/.exec(member)?.[0] ?? baseOf(member);
}

function itemsOf(member: string, value: Json): Json[] {
  return member === "scope" && typeof value === "string" ? words(value) : [value].flat();
}

export function checkWithin(member: string, value: Json, allowed: readonly Json[]): void {
  const beyond = itemsOf(member, value).find((item) => !allowed.includes(item));
  if (beyond !== undefined) throw badMember(member, `${quote(beyond)} is not allowed; expected only ${quote(allowed)}`);
}

/** The request, with the statement's claims in the place of its own members (RFC 7591 §3.1.1). */
export function vouchedFor(request: JsonObject, { claims, directory }: Statement, scopes: string[]): JsonObject {
  const mapped = Object.entries(directory.claims).map(([member, claim]) => [member, claims[claim] ?? null]);
  const stated = Object.entries({ ...registrableIn(claims), ...registrableIn(Object.fromEntries(mapped)) }).filter(
    ([member]) => !Object.hasOwn(directory.bounds, member),
  );
  const taken = stated.map(([member]) => kindOf(member));
  const isOwn = (member: string): boolean =>
    !taken.includes(kindOf(member)) && !(member.includes("#") && Object.hasOwn(directory.bounds, baseOf(member)));
  const metadata: JsonObject = Object.fromEntries([
    ...Object.entries(request).filter(([member]) => isOwn(member)),
    ...stated,
  ]);

  for (const [member, claim] of Object.entries(directory.bounds)) {
    const bound = claims[claim] ?? null;
    if (bound === null) throw badStatement(`the claim ${claim}`);
    if (metadata[member] !== undefined) checkWithin(member, metadata[member], itemsOf(member, bound));
    else if (!Array.isArray(bound)) metadata[member] = bound;
  }
  // A directory speaks to many servers, so it may name scopes that this one does not offer.
  if (typeof metadata.scope === "string" && !(request.scope && isOwn("scope"))) {
    metadata.scope = words(metadata.scope)
      .filter((name) => scopes.includes(name))
      .join(" ");
  }
  return metadata;
}

/** The operator's scope, less what the software's roles do not allow. */
export function allowedScopes(registration: Registration, statement?: Statement): string[] {
  const offered = words(registration.scope);
  const roles = statement?.directory.roles;
  if (!roles) return offered;
  const held = [statement.claims[roles.claim]].flat();
  const allowed = Object.entries(roles.scopes).flatMap(([role, scope]) => (held.includes(role) ? words(scope) : []));
  if (allowed.length === 0) throw badStatement(`one of ${quote(Object.keys(roles.scopes))} in ${roles.claim}`);
  return offered.filter((name) => allowed.includes(name));
}
