import * as fc from "fast-check";
import { CALLBACK, type Changes } from "../../compliance/harness/client.ts";
import { keys } from "../../compliance/harness/credentials.ts";
import { damageSignature, type JwtChanges } from "../../compliance/harness/jwt.ts";
import { anyJson, anyText, edit, edited, PATH_PIECES, soup, withMember } from "./arbitraries.ts";
import { PAYMENT } from "./site.ts";

const names = (list: string) => fc.constantFrom(...list.split(/\s+/));
const few = <Value>(name: fc.Arbitrary<string>, value: fc.Arbitrary<Value>) =>
  fc.dictionary(name, value, { minKeys: 1, maxKeys: 3, noNullPrototype: true });
const near = (value: unknown) =>
  fc.tuple(fc.noBias(fc.nat(1e6)), anyJson).map(([index, member]) => withMember(value, index, member));

const PARAMETER = names(`client_id client_secret client_assertion_type grant_type scope resource state nonce claims
  redirect_uri response_type response_mode code_challenge code_challenge_method code_verifier dpop_jkt prompt max_age
  acr_values login_hint ui_locales authorization_details request request_uri token token_type_hint username acr
  decision error iss request_id auth_req_id binding_message requested_expiry id_token_hint login_hint_token
  client_notification_token grant_id __proto__`);
const HEADER = names(`accept accept-encoding authorization content-digest content-encoding content-type cookie dpop
  idempotency-key origin signature signature-input x-fapi-interaction-id cf-connecting-ip cf-cert-presented
  cf-cert-sha256 client-cert x-http-method-override range accept-language access-control-request-method access-control-request-headers`);
const MEMBER = names(`client_id client_name logo_uri redirect_uris response_types grant_types scope software_statement
  token_endpoint_auth_method id_token_encrypted_response_alg subject_type backchannel_token_delivery_mode operator profile
  cursor sub consent_id grant_id certificate __proto__`);
const CLAIM = names("iss sub aud exp iat nbf jti htm htu ath nonce client_id response_type __proto__");
const JOSE_HEADER = names("alg typ kid jwk x5c crit b64 cty zip");

const CLAIMS_REQUEST = {
  id_token: { acr: { essential: true, values: ["a"] }, sub: { value: "alice" } },
  userinfo: { name: null },
};
const value = fc.oneof(
  anyJson,
  near([PAYMENT]),
  near(CLAIMS_REQUEST),
  names("openid accounts none login code id_token jwt fragment.jwt form_post S256 plain 0 refresh_token allow"),
  edit(anyText).map((change) => edited(CALLBACK, change)),
);
const headerText = fc.oneof(
  fc.string(),
  soup([...'=;,:."()\\% a\xe9\xff', "Basic ", "DPoP ", "Bearer ", "e30", "sha-256", "application/json", "gzip", "::"]),
  soup(
    [
      'sig=("@method" "@target-uri" "authorization" "dpop")',
      ";created=1",
      ';tag="fapi-2-request"',
      "sig=:AAAA:",
      ";alg=1",
      ",",
    ],
    4,
  ),
);
const jwtNoise: fc.Arbitrary<JwtChanges> = fc.oneof(
  fc.record({ claims: few(CLAIM, anyJson) }),
  fc.record({ header: few(JOSE_HEADER, anyJson) }),
  near(keys.dpop.publicJwk).map((jwk) => ({ header: { jwk } })),
  anyJson.map((claims) => ({ rewrite: () => JSON.stringify(claims) })),
);

/** `member` replaces one value in a JSON body, and `members` are added to it. */
export type Noise = Changes & { path?: string; member?: [index: number, value: unknown]; members?: object };

/** Changes after which a request may or may not be good. The JWTs are signed after them, so they reach deep. */
export const noise: fc.Arbitrary<Noise> = fc.oneof(
  fc.constant({}),
  { weight: 2, arbitrary: fc.record({ member: fc.tuple(fc.noBias(fc.nat(1e6)), anyJson) }) },
  fc.record({ members: few(MEMBER, value) }),
  { weight: 3, arbitrary: fc.record({ form: few(PARAMETER, value) }) },
  { weight: 3, arbitrary: fc.record({ parameters: few(PARAMETER, value) }) },
  { weight: 2, arbitrary: fc.record({ headers: few(HEADER, headerText) }) },
  fc.record({ assertion: jwtNoise }),
  fc.record({ proof: jwtNoise }),
  fc.record({ request: jwtNoise }),
  fc.record({ method: names("GET HEAD POST PUT PATCH DELETE OPTIONS") }),
  fc.record({
    body: fc.oneof(
      fc.uint8Array({ minLength: 1 }),
      fc.json(),
      soup([..."%&=+a"]).map((text) => `${text}=`),
    ),
  }),
  fc.record({ path: soup(PATH_PIECES, 6) }),
);

/** Text that decodes to other bytes than the original, or to none. */
export const damage = edit(soup([..."Aa0_-.=%+ "], 2)).map((change) => (text: string) => {
  const bytes = (each: string) =>
    each
      .split(".")
      .map((part) => Buffer.from(part, "base64url").toString("hex"))
      .join();
  const changed = edited(text, change);
  return bytes(changed) === bytes(text) ? damageSignature(text) : changed;
});

const wrongValue = fc.option(anyJson, { nil: undefined });
const brokenJwt = (essentialClaims: string): fc.Arbitrary<JwtChanges | null> =>
  fc.oneof(
    fc.constantFrom(null, { header: { alg: "none" } }, { header: { alg: "HS256" } }),
    fc.constant({ key: keys.stranger, header: { kid: keys.ec.kid, jwk: keys.dpop.publicJwk } }),
    { weight: 2, arbitrary: fc.record({ tamper: damage }) },
    { weight: 2, arbitrary: fc.record({ claims: few(names(essentialClaims), wrongValue) }) },
  );

/** No request that needs an assertion may pass with one of these, nor an API call with such a proof. */
export const brokenAssertion = brokenJwt("iss sub aud exp");
export const brokenProof = brokenJwt("htm htu iat ath");
