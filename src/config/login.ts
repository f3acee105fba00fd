import * as v from "valibot";
import { isLoopback } from "../lib/url.ts";
import { PROTOCOL_CLAIMS, words } from "../policy/scopes.ts";
import type { Fault } from "./fault.ts";
import { members, oneOf, secureUrl, text, variableName } from "./parts.ts";

const providerIssuer = v.pipe(
  secureUrl,
  v.check(
    (url) => !/[?#]|\/\.well-known\//.test(url),
    "expected the provider's issuer, without /.well-known/openid-configuration or a query; such an address goes in metadata_url",
  ),
);

const scope = v.pipe(
  text,
  v.check((value) => words(value).includes("openid"), "expected openid among the scopes"),
);

const claimName = v.pipe(
  text,
  v.check((name) => !PROTOCOL_CLAIMS.includes(name), "this server sets that claim itself; leave it out"),
);

/** What protects a login, and what the client asks of it. */
const OWN_PARAMETERS = [
  ...["client_id", "redirect_uri", "response_type", "response_mode", "scope", "state", "nonce", "request"],
  ...["request_uri", "code_challenge", "code_challenge_method", "max_age", "prompt", "client_secret"],
];

const parameters = v.record(
  v.pipe(
    text,
    v.check((name) => !OWN_PARAMETERS.includes(name), "this server decides that parameter itself; leave it out"),
  ),
  v.union([text, v.record(v.string(), v.unknown())], "expected a string, or an object to send as JSON"),
);

const thumbprint = v.pipe(
  text,
  v.regex(
    /^(?:(?:[0-9A-Fa-f]{2}:?){20}|(?:[0-9A-Fa-f]{2}:?){32})$/,
    "expected a SHA-256 or SHA-1 hash in hex, as `openssl x509 -noout -fingerprint -sha256` prints it",
  ),
);

const oidcSchema = members({
  type: v.literal("oidc"),
  issuer: providerIssuer,
  metadata_url: v.optional(secureUrl),
  client_id: text,
  client_secret_env: v.optional(variableName),
  private_key_env: v.optional(variableName),
  assertion_audience: v.optional(oneOf(["issuer", "token_endpoint"])),
  certificate_thumbprint: v.optional(thumbprint),
  token_endpoint_auth_method: v.optional(oneOf(["client_secret_basic", "client_secret_post"])),
  scope: v.optional(scope),
  authorization_parameters: v.optional(parameters),
  subject_claim: v.optional(text, "sub"),
  claims: v.optional(v.array(claimName), []),
});

const devSchema = members({
  type: v.literal("dev"),
  claims: v.optional(v.record(claimName, v.unknown())),
  acr: v.optional(text),
});

export const loginSchema = v.variant("type", [devSchema, oidcSchema]);

export type OidcSettings = v.InferOutput<typeof oidcSchema>;

/** `issuer` is this server's own, if it is sound. */
export function* oidcFaults(login: OidcSettings, issuer: string | undefined): Iterable<Fault> {
  for (const member of ["issuer", "metadata_url"] as const) {
    const url = login[member];
    if (issuer && url && isLoopback(url) && !isLoopback(issuer)) {
      yield { path: [member], message: "a provider on localhost needs an issuer on localhost; give its public URL" };
    }
  }
  for (const member of ["assertion_audience", "certificate_thumbprint"] as const) {
    if (login[member] && !login.private_key_env) yield { path: [member], message: "this needs private_key_env" };
  }
  if (issuer && new URL(login.issuer).href === `${issuer}/`) {
    yield { path: ["issuer"], message: "this is the gateway's own issuer; give that of your OpenID provider" };
  }
  if (!login.client_secret_env && !login.private_key_env) {
    yield { path: ["client_secret_env"], message: "this member is required, or else private_key_env" };
  }
  for (const member of ["client_secret_env", "token_endpoint_auth_method"] as const) {
    if (login.private_key_env && login[member]) {
      yield { path: [member], message: "private_key_env means private_key_jwt; keep only one of the two" };
    }
  }
}
