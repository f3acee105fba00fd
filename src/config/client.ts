import * as v from "valibot";
import { hasPrivateMembers, isWeakRsa, MIN_RSA_BITS } from "../lib/jwk.ts";
import { tidyJwk } from "../lib/published-key.ts";
import { MAX_ACCESS_TOKEN_SECONDS, MAX_PARTITIONS } from "../policy/limits.ts";
import { ALGORITHMS, AUTH_METHODS, PROFILE_NAMES } from "../policy/profiles.ts";
import { clientUri } from "./branding.ts";
import { subjectRules } from "./mtls.ts";
import { flag, members, oneOf, resourceUri, secureUrl, text, variableName, wholeNumber } from "./parts.ts";
import { wording } from "./wording.ts";

export const CIBA = "urn:openid:params:grant-type:ciba";
export const DELIVERY_MODES = ["poll", "ping"] as const;
export const GRANT_TYPES = ["authorization_code", "refresh_token", "client_credentials", CIBA] as const;
export type GrantType = (typeof GRANT_TYPES)[number];
export const RESPONSE_MODES = [
  "query",
  "fragment",
  "jwt",
  "query.jwt",
  "fragment.jwt",
  "form_post",
  "form_post.jwt",
] as const;
/** Never RSA1_5 (FAPI 1.0 Part 2 §8.6.1). */
export const KEY_ENCRYPTIONS = ["RSA-OAEP", "RSA-OAEP-256"] as const;
export const CONTENT_ENCRYPTIONS = ["A256GCM", "A128CBC-HS256"] as const;
const DAY = 86_400;

const publicKey = v.pipe(
  v.looseObject({ kty: v.optional(v.string()), x5c: v.nullish(v.union([v.array(v.string()), v.string()])) }),
  v.transform((jwk) => tidyJwk(jwk)),
  v.forward(
    v.check(
      ({ kty = "" }) => ["EC", "RSA", "OKP"].includes(kty),
      "expected one of EC, RSA, OKP, or a certificate in x5c",
    ),
    ["kty"],
  ),
  v.check(
    (jwk) => !hasPrivateMembers(jwk),
    "this is a private key: register only its public part, and replace the key",
  ),
  v.check((jwk) => !isWeakRsa(jwk), `expected an RSA key of at least ${MIN_RSA_BITS} bits`),
);

const redirectUri = v.pipe(
  v.string(),
  v.check(
    (uri) => URL.canParse(uri) && /^[\x21-\x7e]+$/.test(uri) && !uri.includes("#"),
    "expected an absolute URI in ASCII, without spaces or a fragment",
  ),
);

const algorithm = v.optional(oneOf(ALGORITHMS));

export const clientSchema = members({
  client_id: v.pipe(v.string(), v.regex(/^[\x21-\x7e]{1,255}$/, "expected 1 to 255 ASCII characters, without spaces")),
  client_name: v.optional(wording),
  logo_uri: v.optional(clientUri),
  tos_uri: v.optional(clientUri),
  policy_uri: v.optional(clientUri),
  profile: v.optional(oneOf(PROFILE_NAMES), "fapi2"),
  token_endpoint_auth_method: v.optional(oneOf(AUTH_METHODS), "private_key_jwt"),
  jwks: v.optional(v.looseObject({ keys: v.pipe(v.array(publicKey), v.nonEmpty("expected at least one key")) })),
  jwks_uri: v.optional(secureUrl),
  client_secret_env: v.optional(variableName),
  ...subjectRules,
  redirect_uris: v.optional(v.array(redirectUri), []),
  grant_types: v.optional(v.array(oneOf(GRANT_TYPES)), ["authorization_code"]),
  response_types: v.optional(v.array(oneOf(["code", "code id_token"])), ["code"]),
  response_modes: v.optional(v.array(oneOf(RESPONSE_MODES))),
  scope: v.optional(v.string(), ""),
  authorization_details_types: v.optional(v.array(text), []),
  remember_consent: flag,
  subject_type: v.optional(oneOf(["public", "pairwise"])),
  sector_identifier_uri: v.optional(secureUrl),
  dpop_bound_access_tokens: flag,
  require_dpop_nonce: flag,
  tls_client_certificate_bound_access_tokens: flag,
  require_pushed_authorization_requests: v.optional(v.boolean()),
  require_signed_request_object: v.optional(v.boolean()),
  token_endpoint_auth_signing_alg: algorithm,
  request_object_signing_alg: algorithm,
  id_token_signed_response_alg: algorithm,
  id_token_encrypted_response_alg: v.optional(oneOf(KEY_ENCRYPTIONS)),
  id_token_encrypted_response_enc: v.optional(oneOf(CONTENT_ENCRYPTIONS)),
  authorization_signed_response_alg: algorithm,
  userinfo_signed_response_alg: algorithm,
  introspection_signed_response_alg: algorithm,
  backchannel_token_delivery_mode: v.optional(oneOf(DELIVERY_MODES)),
  backchannel_client_notification_endpoint: v.optional(secureUrl),
  backchannel_authentication_request_signing_alg: algorithm,
  backchannel_user_code_parameter: v.optional(v.literal(false, "user codes are not supported")),
  backchannel_user_limit: v.optional(wholeNumber(1, 1000)),
  resource_server: v.optional(
    v.union([v.boolean(), v.array(resourceUri)], "expected true, false or a list of resource URIs"),
    false,
  ),
  operator: flag,
  access_token_seconds: v.optional(wholeNumber(1, MAX_ACCESS_TOKEN_SECONDS), 300),
  refresh_token_seconds: v.optional(wholeNumber(1, 3650 * DAY), 90 * DAY),
  partitions: v.optional(wholeNumber(1, MAX_PARTITIONS), 1),
});

export type ClientEntry = v.InferOutput<typeof clientSchema>;
