import * as v from "valibot";
import { isObject, type JsonObject } from "../lib/json.ts";
import { MAX_ACCESS_TOKEN_SECONDS, MAX_CLIENT_JWT_SECONDS } from "../policy/limits.ts";
import { ALGORITHMS, AUTH_METHODS, PROFILE_NAMES, PROFILES, type Profile } from "../policy/profiles.ts";
import type { ClientEntry } from "./client.ts";
import type { Fault } from "./fault.ts";
import { flag, members, oneOf, someOf, wholeNumber } from "./parts.ts";
import type { Settings } from "./schema.ts";

const tokenSeconds = v.optional(wholeNumber(1, MAX_ACCESS_TOKEN_SECONDS));

const limitMembers = members({
  profiles: v.optional(someOf(oneOf(PROFILE_NAMES))),
  auth_methods: v.optional(someOf(oneOf(AUTH_METHODS))),
  algorithms: v.optional(someOf(oneOf(ALGORITHMS))),
  pushed_requests: flag,
  signed_requests: flag,
  certificate_bound_tokens: flag,
  min_access_token_seconds: tokenSeconds,
  max_access_token_seconds: tokenSeconds,
  max_request_object_seconds: v.optional(wholeNumber(1, MAX_CLIENT_JWT_SECONDS)),
  encrypted_id_tokens_for: v.optional(v.array(oneOf(PROFILE_NAMES))),
  pairwise_subjects: flag,
});

export const clientLimitsSchema = v.pipe(
  limitMembers,
  v.check(
    ({ min_access_token_seconds: least = 1, max_access_token_seconds: most = least }) => least <= most,
    "the access tokens' minimum is above their maximum",
  ),
);

export type ClientLimits = v.InferOutput<typeof clientLimitsSchema>;
type Limited = Pick<Settings, "client_limits" | "request_parameters">;

/** Whether a client, checked or as written, has a grant type in which a user takes part. */
function hasUsers({ grant_types: types }: { grant_types?: unknown }): boolean {
  return !Array.isArray(types) || types.some((type) => type !== "client_credentials");
}

/** The operator's own tools, which can ask for no access, are held to their profiles alone. */
function limitsOf(client: ClientEntry | JsonObject, { client_limits: limits }: Limited): ClientLimits | undefined {
  const asksNothing = !client.scope && [client.authorization_details_types ?? []].flat().length === 0;
  return (client.operator || client.resource_server) && asksNothing && !hasUsers(client) ? undefined : limits;
}

function mustEncrypt(client: ClientEntry | JsonObject, limits: ClientLimits | undefined): boolean {
  const isBound = limits?.encrypted_id_tokens_for?.some((name) => name === (client.profile ?? "fapi2"));
  return isBound === true && hasUsers(client);
}

/** The items of `all` that a limit, if there is one, allows. */
export function within<Item extends string>(all: readonly Item[], limit: readonly string[] | undefined): Item[] {
  return all.filter((item) => !limit || limit.includes(item));
}

/** A client's profile, as the deployment's limits tighten it. */
export function rulesOf(client: ClientEntry, settings: Limited): Profile {
  const profile: Profile = PROFILES[client.profile];
  const limits = limitsOf(client, settings);
  if (!limits) return profile;
  const { max_request_object_seconds: window } = limits;
  return {
    ...profile,
    authMethods: within(profile.authMethods, limits.auth_methods),
    algorithms: within(profile.algorithms, limits.algorithms),
    maxAccessTokenSeconds: Math.min(
      profile.maxAccessTokenSeconds,
      limits.max_access_token_seconds ?? Number.POSITIVE_INFINITY,
    ),
    ...(window && { boundedRequestObjects: true, maxRequestObjectSeconds: window }),
    ...(limits.pushed_requests && { pushedRequests: "required" }),
    ...(limits.signed_requests && { signedRequests: "required" }),
    ...(limits.certificate_bound_tokens && { binding: "certificate" }),
  };
}

/** An entry as written, with what the limits ask for in place of the members that it leaves out. */
export function withLimitDefaults(written: unknown, settings: Limited): unknown {
  if (!isObject(written)) return written;
  const limits = limitsOf(written, settings);
  const lifetime = Object.values(settings.request_parameters).find(({ type }) => type === "lifetime");
  const { min_access_token_seconds: least = 1, max_access_token_seconds: most = Number.POSITIVE_INFINITY } =
    limits ?? {};
  return {
    ...(limits && { access_token_seconds: Math.min(Math.max(300, least), most) }),
    ...(lifetime?.maximum && { refresh_token_seconds: lifetime.maximum }),
    ...(mustEncrypt(written, limits) && {
      id_token_encrypted_response_alg: "RSA-OAEP",
      id_token_encrypted_response_enc: "A256GCM",
    }),
    ...(limits?.pairwise_subjects && hasUsers(written) && { subject_type: "pairwise" }),
    ...written,
  };
}

/** What the limits forbid, beyond what `rulesOf` makes the rules of a profile forbid. */
export function* limitFaults(client: ClientEntry, settings: Limited): Iterable<Fault> {
  const limits = limitsOf(client, settings);
  if (!limits) return;
  const { profiles, min_access_token_seconds: least = 1 } = limits;
  const needs: Record<string, string | false | undefined> = {
    profile: profiles && !profiles.includes(client.profile) && profiles.join(" or "),
    access_token_seconds: client.access_token_seconds < least && `at least ${least}`,
    id_token_encrypted_response_alg:
      mustEncrypt(client, limits) && !client.id_token_encrypted_response_alg && "this member",
    subject_type: limits.pairwise_subjects && hasUsers(client) && client.subject_type !== "pairwise" && "pairwise",
  };
  for (const [member, need] of Object.entries(needs)) {
    if (need) yield { path: [member], message: `this server needs ${need}` };
  }
}
