import * as v from "valibot";
import { isLoopback } from "../lib/url.ts";
import { PROTOCOL_CLAIMS, STANDARD_SCOPES } from "../policy/scopes.ts";
import { inFull } from "./detail-rules.ts";
import type { Fault } from "./fault.ts";
import { flag, members, scopeName, secureUrl, text } from "./parts.ts";
import { undeclared } from "./references.ts";
import type { Settings } from "./schema.ts";
import { service } from "./upstream.ts";

const claim = v.pipe(
  text,
  v.check((name) => !PROTOCOL_CLAIMS.includes(name), "this server sets that claim itself; choose another"),
);

export const consentSchema = members({
  upstream: v.optional(
    v.union([secureUrl, service], 'expected a URL such as "https://api.example.com/events", or { "service": "NAME" }'),
  ),
  id_from: v.optional(
    v.union(
      [members({ scope_prefix: scopeName, counts_as: v.optional(scopeName) }), members({ claim })],
      'expected { "scope_prefix": "consent:" } or { "claim": "openbanking_intent_id" }',
    ),
  ),
  permissions_page: flag,
});

/** `audiences` are those of the other JWTs that the server's keys sign. */
export function* consentFaults(settings: Settings, audiences: readonly (string | undefined)[]): Iterable<Fault> {
  const { upstream, id_from: from } = settings.consent ?? {};
  if (typeof upstream === "string" && audiences.includes(upstream)) {
    const message =
      "a client could get a JWT for this audience; give the service a path of its own, such as /gateway-events";
    yield { path: ["consent", "upstream"], message };
  }
  if (typeof upstream === "string" && isLoopback(upstream) && !isLoopback(settings.issuer)) {
    yield { path: ["consent", "upstream"], message: "a service on localhost needs an issuer on localhost" };
  }
  const scopes = [...Object.keys(settings.scopes), ...STANDARD_SCOPES.keys()];
  const hidden = from && "scope_prefix" in from && scopes.find((name) => name.startsWith(from.scope_prefix));
  if (hidden) {
    yield { path: ["consent", "id_from"], message: `the scope ${hidden} would be read as a consent's id; change one` };
  }
  if (from && "scope_prefix" in from && from.counts_as) {
    yield* undeclared(["consent", "id_from", "counts_as"], from.counts_as, Object.keys(settings.scopes), '"scopes"');
  }
  for (const [name, { fields }] of Object.entries(settings.authorization_details_types)) {
    if (upstream || !Object.values(fields).some((field) => inFull(field).choose)) continue;
    const message = 'a field with "choose" needs the consent service for its choices; set consent.upstream';
    yield { path: ["authorization_details_types", name, "fields"], message };
  }
}
