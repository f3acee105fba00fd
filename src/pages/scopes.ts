import { html } from "hono/html";
import { bareScope, isConsentScope } from "../authorization/consent-id.ts";
import { releasedNames } from "../authorization/verified-claims.ts";
import { STANDARD_SCOPES } from "../policy/scopes.ts";
import type { Server } from "../runtime/call.ts";
import type { Access, User } from "../store/records.ts";
import type { Markup } from "./layout.ts";
import { isolated, type Words } from "./words.ts";

/** The items of a list of what the scopes and claims allow. It names only the claims that this user has. */
export function scopeItems({ settings, demanded }: Server, access: Access, user: User, words: Words): Markup[] {
  const { scopes } = settings;
  const given = releasedNames(user, access);
  const shown = [...new Set(access.scope.map((name) => bareScope(settings, name)))].filter((name) => {
    if (isConsentScope(settings, name)) return false;
    // A standard scope's words promise its first claim. One that also opens an API is never hidden.
    const [promised] = STANDARD_SCOPES.get(name)?.claims ?? [];
    const opensApi = Object.hasOwn(scopes, name) || demanded.scopes.has(name);
    return !promised || given.includes(promised) || opensApi;
  });
  const items = shown.map((name) => {
    const own = Object.hasOwn(scopes, name) && scopes[name];
    const standard = STANDARD_SCOPES.get(name);
    return !own && standard ? words.say(standard.sentence) : isolated(words.pick(own || name));
  });
  const covered = shown.flatMap((name) => STANDARD_SCOPES.get(name)?.claims ?? []);
  const others = given.filter((claim) => !covered.includes(claim)).map(words.claim);
  if (others.length > 0) {
    items.push(words.say("claims", { claims: new Intl.ListFormat(words.language, { type: "unit" }).format(others) }));
  }
  return items.map((item) => html`<li>${item}</li>`);
}
