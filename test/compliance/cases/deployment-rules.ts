import { randomUUID } from "node:crypto";
import { decodeJwt, decodeProtectedHeader } from "jose";
import { expect } from "vitest";
import { createKey, serveOnLoopback } from "../../support/index.ts";
import { type Area, type Attempt, type Context, FAPI1, holds, refuses } from "../harness/case.ts";
import { CALLBACK, type Changes } from "../harness/client.ts";
import { type ConsentService, startConsentService } from "../harness/consent-service.ts";
import { keys } from "../harness/credentials.ts";
import { actingAs, manage, register } from "../harness/registration.ts";

const INVALID = "400 invalid_request";
const [LEVEL_2, LEVEL_3, YEAR] = ["urn:cds.au:cdr:2", "urn:cds.au:cdr:3", 365 * 86_400];
const HELD = {
  verification: { trust_framework: "au_connectid", time: "2020-01-01T00:00Z", verification_process: "p-17" },
  claims: { over18: true, over65: false, birthdate: "1990-01-31", tax_number: "123" },
};
const encryptionKey = { ...(await createKey("PS256")).publicJwk, alg: "RSA-OAEP", use: "enc" };
const ENTRY = {
  jwks: { keys: [keys.ec.publicJwk, keys.ed.publicJwk, encryptionKey] },
  redirect_uris: [CALLBACK],
  grant_types: ["authorization_code", "refresh_token", "client_credentials"],
  scope: "openid profile accounts",
};
let service: ConsentService;

async function clientOf({ deployment }: Context, name = "usual") {
  return (await deployment("ruled")).client("fapi1-advanced", name);
}

/** A new user's whole flow. `login` is what they enter. */
async function flow(context: Context, parameters: Changes["parameters"], login = {}) {
  const [client, username] = [await clientOf(context), randomUUID()];
  const visit = await client.visitPushed({ parameters });
  await visit.open();
  await visit.submit({ username, ...login });
  const { page } = visit;
  const tokens = (await client.redeem((await visit.submit({ decision: "allow" })).ok.callback.code)).ok.json;
  const userinfo = async () => (await client.call(tokens, "/oauth2/userinfo")).ok.json;
  return { client, username, page, tokens, idToken: decodeJwt(tokens.id_token), userinfo };
}

const pushing = (changes: (attempt: Attempt) => Changes | undefined) => async (attempt: Attempt) =>
  (await clientOf(attempt)).push(changes(attempt));
const badParameter = (title: string, bad: object, good: object) =>
  refuses(
    "request.declared",
    INVALID,
    title,
    pushing(({ wrong }) => ({ parameters: { ...wrong(bad, good) } })),
    FAPI1,
  );
const sharing = (sharing_duration: unknown) => ({ claims: { sharing_duration } });
const verified = (verified_claims: unknown) => ({ claims: { id_token: { verified_claims } } });
const ESSENTIAL = { claims: { id_token: { acr: { essential: true } } } };
const OVER_18 = { verification: { trust_framework: null }, claims: { over18: null } };

export default {
  deployments: {
    // One ecosystem, with the mechanisms of the others added by hand.
    ruled: {
      async config(cleanUp) {
        service = cleanUp.use(await startConsentService());
        const api = cleanUp.use(await serveOnLoopback((_, response) => response.end("{}")));
        return {
          ecosystem: "cdr",
          login: { type: "dev", claims: { verified_claims: HELD } },
          consent: { upstream: service.url, id_from: { scope_prefix: "accounts:", counts_as: "accounts" } },
          client_limits: { max_request_object_seconds: 600 },
          request_parameters: { "/purpose": { label: "Why", min_length: 3 }, "/till": { pattern: "T\\d+|none" } },
          id_token: {
            acr_map: { mfa: LEVEL_3 },
            acr_unmet: "access_denied",
            txn: true,
            verified_claims: { trust_frameworks: ["au_connectid"], claims: ["over18", "over65", "birthdate"] },
          },
          registration: { initial_access_token_env: "CLIENT_SECRET", scope: ENTRY.scope },
          clients: [
            { ...ENTRY, client_id: "fapi1-advanced-usual", profile: "fapi1-advanced" },
            { ...ENTRY, client_id: "fapi1-advanced-narrow", profile: "fapi1-advanced", scope: "openid" },
            { ...ENTRY, client_id: "fapi2-usual" },
          ],
          routes: [{ path: "/api/accounts", scope: "accounts", upstream: api.origin }],
        };
      },
    },
  },
  cases: [
    badParameter(
      "301 characters, where 300 of three bytes fit",
      { purpose: "한".repeat(301) },
      { purpose: "한".repeat(300) },
    ),
    badParameter("two emoji, where three characters are needed", { purpose: "🙂🙂" }, { purpose: "🙂🙂🙂" }),
    badParameter("text that changes direction", { purpose: "Pay \u202e01" }, { purpose: "Pay 10" }),
    badParameter("a value that only begins with its pattern", { till: "T1x" }, { till: "T1" }),
    badParameter("a negative lifetime", sharing(-1), sharing("60")),
    badParameter("a lifetime that is a list", sharing([60]), sharing(60)),
    refuses(
      "request.verified_claims",
      INVALID,
      "one without verification",
      pushing(({ wrong }) => ({ parameters: verified(wrong({ claims: {} }, OVER_18)) })),
      FAPI1,
    ),
    refuses(
      "request.verified_claims",
      INVALID,
      "five of them",
      pushing(({ wrong }) => ({ parameters: verified(Array(wrong(5, 4)).fill(OVER_18)) })),
      FAPI1,
    ),
    refuses(
      "jar.lifetime",
      "400 invalid_request_object",
      "a window beyond client_limits",
      async (attempt) => {
        const client = await clientOf(attempt);
        const nbf = client.site.now();
        return client.push({ request: { claims: { nbf, exp: nbf + attempt.wrong(601, 600) } } });
      },
      FAPI1,
    ),
    refuses(
      "scope.allowed",
      "400 invalid_scope",
      "a consent's scope that counts as one that the client lacks",
      async (attempt) =>
        (await clientOf(attempt, attempt.wrong("narrow", "usual"))).push({
          parameters: { scope: "openid accounts:c-1" },
        }),
      FAPI1,
    ),
    ...["password", ""].map((acr) =>
      refuses(
        "login.acr",
        "303 access_denied",
        `the acr '${acr}' for an essential one with no values`,
        async (attempt) => {
          const visit = await (await clientOf(attempt)).visitPushed({ parameters: ESSENTIAL });
          return visit.complete({ acr: attempt.wrong(acr, LEVEL_2) });
        },
        FAPI1,
      ),
    ),
    refuses(
      "registration.metadata",
      "400 invalid_client_metadata",
      "a public subject where the ecosystem hides it",
      async ({ deployment, wrong }) => register(await deployment("ruled"), { ...ENTRY, subject_type: wrong("public") }),
      FAPI1,
    ),

    holds(
      "an ID token has only the acr that the login gave, under its mapped name",
      async (context) => {
        expect((await flow(context, {}, { acr: "" })).idToken.acr).toBeUndefined();
        expect((await flow(context, ESSENTIAL)).idToken.acr).toBe(LEVEL_2);
        const visit = await (await clientOf(context)).visitPushed({ parameters: { acr_values: LEVEL_3 } });
        expect((await visit.open()).text).toContain('name="acr" value="mfa"');
        expect((await flow(context, ESSENTIAL, { acr: "mfa" })).idToken.acr).toBe(LEVEL_3);
      },
      FAPI1,
    ),
    holds(
      "a declared parameter is text on the page, and reaches the consent service",
      async (context) => {
        const purpose = "<b>A loan</b> & more";
        const { page, username } = await flow(context, { purpose, other: "unseen", ...sharing(2 * YEAR) });
        expect(page.document.querySelector("form")?.textContent).toContain(`Why${purpose}`);
        expect(page.html).not.toContain("unseen");
        const parameters = { "/purpose": purpose, "/claims/sharing_duration": YEAR };
        expect(service.about(username).map((message) => message.parameters)).toEqual([parameters, parameters]);
      },
      FAPI1,
    ),
    holds(
      "a lifetime of zero, or none, gives no refresh token",
      async (context) => {
        for (const parameters of [sharing(0), {}]) {
          const { tokens, page, client } = await flow(context, parameters);
          expect(tokens.refresh_token).toBeUndefined();
          expect(tokens.expires_in).toBe(300);
          expect(page.html).toContain("5 minutes");
          expect((await client.call(tokens)).status).toBe(200);
        }
      },
      FAPI1,
    ),
    holds(
      "verified claims are cut to the request and the offer, and no scope gives them",
      async (context) => {
        const id_token = {
          verified_claims: {
            verification: { trust_framework: { value: "au_connectid" } },
            claims: { over65: { essential: true }, over18: { value: false }, over21: null, tax_number: null },
          },
        };
        const userinfo = { verified_claims: { ...OVER_18, verification: { time: null } } };
        const asked = await flow(context, { claims: { id_token, userinfo } });
        const { trust_framework, time } = HELD.verification;
        expect(asked.idToken.verified_claims).toEqual({ verification: { trust_framework }, claims: { over65: false } });
        expect((await asked.userinfo()).verified_claims).toEqual({
          verification: { trust_framework, time },
          claims: { over18: true },
        });
        expect(asked.page.html).toContain("over65, over18, time");
        expect(await (await flow(context, { scope: "openid profile" })).userinfo()).not.toHaveProperty(
          "verified_claims",
        );
      },
      FAPI1,
    ),
    holds(
      "verified claims are left out if their verification is not the one asked for",
      async (context) => {
        for (const verification of [
          { trust_framework: { value: "eidas" } },
          { time: { max_age: 60 } },
          { evidence: [{ type: { value: "document" } }] },
        ]) {
          expect((await flow(context, verified({ ...OVER_18, verification }))).idToken).not.toHaveProperty(
            "verified_claims",
          );
        }
      },
      FAPI1,
    ),
    holds(
      "txn names the grant, and sub hides the user",
      async (context) => {
        const { idToken, username, userinfo } = await flow(context, {});
        expect(idToken.txn).toEqual(expect.any(String));
        expect(service.about(username, "approved")[0]?.grant_id).toBe(idToken.txn);
        expect(await userinfo()).toEqual({ sub: idToken.sub, txn: idToken.txn });
        expect(idToken.sub).not.toContain(username);
      },
      FAPI1,
    ),
    holds(
      "a consent's scope counts as the bare one, on the page and after a refresh",
      async (context) => {
        const scope = `openid accounts:${randomUUID()}`;
        const { client, tokens, page } = await flow(context, { scope, ...sharing(600) });
        expect(page.html).toContain("See your accounts");
        expect(tokens.scope).toBe(scope);
        expect((await client.call((await client.refresh(tokens, { form: { scope } })).ok.json)).status).toBe(200);
        expect((await client.call((await flow(context, { scope: "openid" })).tokens)).control).toBe("access.scope");
      },
      FAPI1,
    ),
    holds(
      "a registered client gets the ecosystem's defaults, and is held to its limits",
      async ({ deployment }) => {
        const site = await deployment("ruled");
        const registered = (await register(site, ENTRY)).ok.json;
        expect(registered).toMatchObject({
          subject_type: "pairwise",
          id_token_encrypted_response_alg: "RSA-OAEP",
          tls_client_certificate_bound_access_tokens: true,
        });
        expect((await manage(site, "PUT", registered, { client_name: "Renamed" })).ok.status).toBe(200);
        const client = actingAs(site, registered, "fapi1-advanced");
        expect(decodeProtectedHeader((await client.userTokens()).id_token)).toMatchObject({
          alg: "RSA-OAEP",
          enc: "A256GCM",
        });
        expect((await client.token({ certificate: null, proof: {} })).control).toBe("binding.certificate");
        expect((await client.token({ assertion: { key: keys.ed } })).control).toBe("assertion.alg");
      },
      FAPI1,
    ),
    holds(
      "the metadata follows the rules",
      async ({ deployment }) => {
        const { json } = await (await deployment("ruled")).send("/.well-known/openid-configuration");
        expect(json).toMatchObject({
          acr_values_supported: [LEVEL_2, LEVEL_3],
          claims_supported: expect.arrayContaining(["acr", "sharing_duration", "txn"]),
          claims_in_verified_claims_supported: ["over18", "over65", "birthdate"],
          trust_frameworks_supported: ["au_connectid"],
          subject_types_supported: ["pairwise"],
          token_endpoint_auth_methods_supported: ["private_key_jwt"],
          request_object_signing_alg_values_supported: ["ES256", "PS256"],
        });
      },
      FAPI1,
    ),
    holds(
      "a grant ends with its lifetime, which can pass the usual 90 days",
      async (context) => {
        const [short, long] = [await flow(context, sharing(3600)), await flow(context, sharing(2 * YEAR))];
        const { client } = short;
        expect(short.page.html).toContain("1 hour");
        await client.site.wait(3500);
        expect((await client.refresh(short.tokens)).ok.json.expires_in).toBeLessThanOrEqual(100);
        await client.site.wait(101);
        expect((await client.refresh(short.tokens)).control).toBe("refresh.unknown");
        await client.site.wait(100 * 86_400);
        expect((await client.refresh(long.tokens)).status).toBe(200);
      },
      FAPI1,
    ),
  ],
} satisfies Area;
