import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ONCE } from "../compliance/harness/case.ts";
import { CALLBACK, type Client, type Tokens } from "../compliance/harness/client.ts";
import { keys, leaf } from "../compliance/harness/credentials.ts";
import { startLoginProvider } from "../compliance/harness/login-provider.ts";
import { answerOf, type Visit } from "../compliance/harness/user.ts";
import { type StoreSite, startStoreSite } from "./site.ts";

const PAYMENT = { type: "payment", amount: "12.50", creditor: { name: "Shop" } };
const API = { client_id: "fapi2-api", jwks: { keys: [keys.ec.publicJwk] }, grant_types: [], resource_server: true };

const started = new AsyncDisposableStack();
let site: StoreSite;
let client: Client;

// The first instance has the config from before, and each other one has lost what its name says.
beforeAll(async () => {
  const provider = started.use(await startLoginProvider());
  const login = { type: "oidc", issuer: provider.origin, client_id: "gateway", client_secret_env: "LOGIN_SECRET" };
  site = await startStoreSite({
    clients: { api: { profiles: ONCE, resource_server: true } },
    instances: {
      scopes: { scope: "openid payments" },
      type: { authorization_details_types: [] },
      field: {
        config: { authorization_details_types: { payment: { title: "Pay", fields: { "/amount": "Amount" } } } },
      },
      redirect: { redirect_uris: [`${CALLBACK}/new`] },
      refresh: { grant_types: ["authorization_code"] },
      response: { response_types: [] },
      route: { config: { routes: [] } },
      code: { grant_types: ["client_credentials"] },
      clientKey: { jwks: { keys: [keys.rsa.publicJwk] } },
      client: { config: { clients: [API] } },
      claim: { config: { login: { ...login, claims: ["preferred_username"] } } },
      certificate: { config: { mtls: { revoked_certificates: [leaf.fingerprint] } } },
      signingKey: { config: { keys: [{ alg: "ES256", private_key_env: "NOT_SET" }] } },
    },
  });
  started.defer(site.stop);
  client = site.client("fapi2");
});
afterAll(() => started.disposeAsync());

async function atConsent(parameters?: Record<string, unknown>): Promise<Visit> {
  const visit = await client.visitPushed({ parameters });
  await visit.open();
  (await visit.submit({ username: "alice" })).ok;
  return visit;
}

/** The two ways to draw tokens from what a user approved earlier. Each gives the request that is still to be sent. */
const DRAWS = {
  code: async (parameters: Record<string, unknown>) => {
    const code = await client.code({ parameters });
    return () => client.redeem(code);
  },
  "refresh token": async (parameters: Record<string, unknown>) => {
    const tokens = await client.userTokens(parameters);
    return () => client.refresh(tokens);
  },
};

describe.each(Object.entries(DRAWS))("an old %s", (_, prepare) => {
  const draw = async (instance: string, parameters: Record<string, unknown>): Promise<Tokens> =>
    (await site.on(instance, await prepare(parameters))).ok.json;

  it("gives no scope that the client has lost", async () => {
    const tokens = await draw("scopes", { scope: "openid accounts payments" });
    expect([tokens.scope, decodeJwt(tokens.access_token).scope]).toEqual(["openid payments", "openid payments"]);
    expect((await client.call(tokens)).control).toBe("access.scope");
  });

  it("gives no detail of a type that the client has lost", async () => {
    const asked = { authorization_details: [PAYMENT] };
    expect(await draw("first", asked)).toMatchObject(asked);
    const tokens = await draw("type", asked);
    expect(tokens).not.toHaveProperty("authorization_details");
    expect(decodeJwt(tokens.access_token)).not.toHaveProperty("authorization_details");
  });

  it("gives no claim at userinfo that came with a lost scope", async () => {
    const userinfo = async (instance: string) =>
      (await client.call(await draw(instance, { scope: "openid profile" }), "/oauth2/userinfo")).json;
    expect(await userinfo("first")).toMatchObject({ name: "alice" });
    expect(await userinfo("scopes")).toEqual({ sub: "alice" });
  });

  it("gives no claim in the ID token that the login has stopped sharing", async () => {
    const name = async (instance: string) =>
      decodeJwt((await draw(instance, { claims: { id_token: { name: null } } })).id_token ?? "").name;
    expect([await name("first"), await name("claim")]).toEqual(["alice", undefined]);
  });

  it("gives no token for a resource that is no longer guarded", async () => {
    const answer = await site.on("route", await prepare({ resource: `${site.issuer}/api/accounts` }));
    expect(answer.control).toBe("resource.allowed");
  });

  it("gives nothing for a key that the client has lost", async () => {
    expect((await site.on("clientKey", await prepare({}))).json.error).toBe("invalid_client");
  });
});

describe("a withdrawn grant type", () => {
  it("ends the refresh tokens", async () => {
    const answer = await site.on("refresh", await DRAWS["refresh token"]({}));
    expect(answer.json.error).toBe("unauthorized_client");
  });

  it("ends the codes", async () => {
    expect((await site.on("code", await DRAWS.code({}))).json.error).toBe("unauthorized_client");
  });

  it("leaves an old code without a refresh token and without offline_access", async () => {
    const tokens = (await site.on("refresh", await DRAWS.code({ scope: "accounts offline_access" }))).ok.json;
    expect(tokens).not.toHaveProperty("refresh_token");
    expect(tokens.scope).toBe("accounts");
  });
});

describe.each([
  ["scopes", "scope.allowed"],
  ["code", "client.grant_type"],
  ["response", "request.response_type"],
  ["type", "details.type"],
  ["field", "details.fields"],
])("a request that is older than the loss of its %s", (instance, control) => {
  const parameters = { authorization_details: [PAYMENT] };

  it("gets no consent page after the login", async () => {
    const visit = await client.visitPushed({ parameters });
    await visit.open();
    expect((await site.on(instance, () => visit.submit({ username: "alice" }))).control).toBe(control);
  });

  it("gets none at a reload", async () => {
    const { browser, page } = await atConsent(parameters);
    const state = page.document.querySelector("input[name=state]")?.getAttribute("value");
    const reloaded = await site.on(instance, () => browser.open(`${site.issuer}/oauth2/consent?state=${state}`));
    expect(answerOf(reloaded).control).toBe(control);
  });

  it("gets no code from a page that was open", async () => {
    const visit = await atConsent(parameters);
    const answer = await site.on(instance, () => visit.submit({ decision: "allow" }));
    expect([answer.control, answer.callback.code]).toEqual([control, undefined]);
  });
});

it.each(["allow", "deny"])("a withdrawn redirect URI gets no browser after '%s'", async (decision) => {
  const visit = await atConsent();
  const answer = await site.on("redirect", () => visit.submit({ decision }));
  expect([answer.status, answer.control, answer.headers.get("location")]).toEqual([400, "request.redirect_uri", null]);
});

it("a claim that the login has stopped sharing is gone from userinfo", async () => {
  const tokens = await client.userTokens({ scope: "openid profile" });
  const answer = await site.on("claim", () => client.call(tokens, "/oauth2/userinfo"));
  expect(answer.json).toEqual({ sub: "alice", preferred_username: "alice" });
});

it("a certificate that is put on the deny list ends the tokens that are bound to it", async () => {
  const bound = site.client("fapi1-advanced");
  const tokens = await bound.userTokens();
  expect((await site.on("type", () => bound.call(tokens))).status).toBe(200);
  expect((await site.on("certificate", () => bound.call(tokens))).control).toBe("mtls.revoked");
  expect((await site.on("certificate", () => bound.refresh(tokens))).control).toBe("mtls.revoked");
});

describe("a removed client", () => {
  it("has tokens that introspection calls inactive", async () => {
    const { access_token: token } = await client.userTokens();
    const introspect = () => client.as("api").post("/oauth2/introspect", { token });
    expect((await introspect()).json.active).toBe(true);
    expect((await site.on("client", introspect)).json).toEqual({ active: false });
  });

  it("gets no code from a consent page that was open", async () => {
    const visit = await atConsent();
    expect((await site.on("client", () => visit.submit({ decision: "allow" }))).control).toBe("login.browser");
  });
});

describe("an instance without its signing key", () => {
  it("does not spend a code", async () => {
    const redeem = await DRAWS.code({});
    expect((await site.on("signingKey", redeem)).status).toBe(503);
    expect((await redeem()).status).toBe(200);
  });

  it("does not spend a consent", async () => {
    const visit = await atConsent();
    const { page } = visit;
    expect((await site.on("signingKey", () => visit.submit({ decision: "allow" }))).status).toBe(503);
    visit.page = page;
    expect((await visit.submit({ decision: "allow" })).callback).toHaveProperty("code");
  });
});

describe("a consent form that overtakes the refusal of its login", () => {
  it.each([
    ["login.subject", { sub: { value: "bob" } }],
    ["login.strength", { acr: { essential: true, value: "gold" } }],
  ])("gets no code (%s)", async (control, id_token) => {
    const visit = await client.visitPushed({ parameters: { claims: { id_token } } });
    await visit.open();
    const { page } = visit;
    // The login's first store call records the user. The second would end the request, and is kept from arriving.
    const login = await site.under({ faults: ["is overloaded"], first: 2 }, () =>
      visit.submit({ username: "alice", acr: "bronze" }),
    );
    expect(login.result.control).toBe("store.unavailable");

    page.document.querySelector("form")?.setAttribute("action", "/oauth2/consent");
    visit.page = page;
    const answer = await visit.submit({ decision: "allow" });
    expect(answer.control).toBe(control);
    expect(answer.callback).not.toHaveProperty("code");
  });
});

it("a login that arrives after another browser has completed the request is told that it has ended", async () => {
  const visit = await client.visitPushed();
  await visit.open();
  await site.browser().authorize(visit.url);
  expect((await visit.submit({ username: "alice" })).control).toBe("login.expired");
});
