import { canonicalAlgorithm } from "../lib/jwk.ts";
import { isLoopback, isSecureUrl } from "../lib/url.ts";
import { PROFILES, type Profile } from "../policy/profiles.ts";
import { backchannelFaults } from "./backchannel-rules.ts";
import { CIBA, type ClientEntry } from "./client.ts";
import { fault, ruler } from "./client-fault.ts";
import { encryptionFaults } from "./client-keys.ts";
import { limitFaults, rulesOf } from "./client-limits.ts";
import { credentialFaults, operatorFaults } from "./credential-rules.ts";
import type { Fault } from "./fault.ts";
import { publicClientFaults } from "./public-client.ts";
import type { Settings } from "./schema.ts";
import { pairwiseFaults } from "./sector.ts";

type IsSound = (section: keyof Settings) => boolean;

const SIGNED_BY_CLIENT = [
  "token_endpoint_auth_signing_alg",
  "request_object_signing_alg",
  "backchannel_authentication_request_signing_alg",
] as const;
const SIGNED_BY_SERVER = [
  "id_token_signed_response_alg",
  "authorization_signed_response_alg",
  "userinfo_signed_response_alg",
  "introspection_signed_response_alg",
] as const;

/** What is wrong with a client's entry, given its profile and the rest of the config. */
export function* clientFaults(client: ClientEntry, settings: Settings, isSound: IsSound): Iterable<Fault> {
  const isLimited = isSound("client_limits");
  const profile: Profile = isLimited ? rulesOf(client, settings) : PROFILES[client.profile];
  if (isLimited) yield* limitFaults(client, settings);
  yield* credentialFaults(client, profile);
  yield* flowFaults(client, profile);
  if (client.operator) yield* operatorFaults(client, profile);
  yield* publicClientFaults(client);
  if (isSound("issuer") && isSound("consent")) yield* backchannelFaults(client, settings);
  yield* pairwiseFaults(client, settings);
  yield* encryptionFaults(client);
  if (client.logo_uri && new URL(client.logo_uri).origin === settings.issuer) {
    yield fault("logo_uri", "a browser would fetch this with the user's cookies; use an origin other than the issuer");
  }
  if (isSound("keys")) yield* algorithmFaults(client, profile, settings);

  const needsCertificate =
    client.token_endpoint_auth_method.endsWith("tls_client_auth") ||
    client.tls_client_certificate_bound_access_tokens ||
    profile.binding === "certificate";
  if (needsCertificate && !settings.mtls) {
    yield { path: [], message: 'this client needs certificates; add "mtls": { "origin": … } at the top level' };
  }
  if (client.jwks_uri && isSound("issuer") && isLoopback(client.jwks_uri) && !isLoopback(settings.issuer)) {
    yield fault("jwks_uri", "a key host on localhost needs an issuer on localhost; use a public https:// URL");
  }
}

function* flowFaults(client: ClientEntry, profile: Profile): Iterable<Fault> {
  const hasCodeGrant = client.grant_types.includes("authorization_code");
  if (hasCodeGrant && client.redirect_uris.length === 0) {
    yield fault("redirect_uris", "authorization_code needs at least one; add it, or set other grant_types");
  }
  if (!hasCodeGrant && !client.grant_types.includes(CIBA) && client.grant_types.includes("refresh_token")) {
    yield fault("grant_types", "refresh_token needs authorization_code or CIBA beside it");
  }
  for (const [index, uri] of client.redirect_uris.entries()) {
    const expected = redirectFault(uri, profile);
    if (expected) yield { path: ["redirect_uris", index], message: `${ruler(client, profile)} needs ${expected}` };
  }
  if (!profile.hybrid && client.response_types.includes("code id_token")) {
    yield fault("response_types", `${ruler(client, profile)} allows only "code"`);
  }
  if (profile.pushedRequests === "required" && client.require_pushed_authorization_requests === false) {
    yield fault("require_pushed_authorization_requests", `${ruler(client, profile)} always requires this; remove it`);
  }
  if (profile.signedRequests === "required" && client.require_signed_request_object === false) {
    yield fault("require_signed_request_object", `${ruler(client, profile)} always requires this; remove it`);
  }
  if (client.access_token_seconds > profile.maxAccessTokenSeconds) {
    yield fault("access_token_seconds", `${ruler(client, profile)} allows at most ${profile.maxAccessTokenSeconds}`);
  }
}

function redirectFault(uri: string, { redirects }: Profile): string | undefined {
  const { protocol } = new URL(uri);
  if (redirects === "https") return protocol === "https:" && isSecureUrl(uri) ? undefined : "an https:// URI";
  if (isSecureUrl(uri)) return undefined;
  if (redirects === "loopback") return "an https:// URI (http:// only for localhost)";
  // RFC 8252 §7.1: an app's own scheme is a reversed domain name, which also rules out javascript: and data:.
  return protocol.includes(".") ? undefined : "an https:// URI, http://localhost, or a scheme like com.example.app:";
}

function* algorithmFaults(client: ClientEntry, profile: Profile, { keys }: Settings): Iterable<Fault> {
  for (const member of [...SIGNED_BY_CLIENT, ...SIGNED_BY_SERVER]) {
    const alg = client[member];
    if (alg && !profile.algorithms.includes(alg)) {
      yield fault(member, `${ruler(client, profile)} allows only ${profile.algorithms.join(", ")}`);
    }
  }
  for (const member of SIGNED_BY_SERVER) {
    const alg = client[member];
    if (alg && profile.algorithms.includes(alg) && !keys.some((key) => key.alg === canonicalAlgorithm(alg))) {
      yield fault(member, `no entry of "keys" signs with ${alg}; add one`);
    }
  }
  if (!keys.some((key) => profile.algorithms.includes(key.alg))) {
    yield fault("profile", `${ruler(client, profile)} needs an entry of "keys" for ${profile.algorithms.join(" or ")}`);
  }
}
