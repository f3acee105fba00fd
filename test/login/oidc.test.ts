import { decodeJwt, SignJWT } from "jose";
import { afterAll, beforeEach, describe, expect, test } from "vitest";
import { createKey, serveOnLoopback } from "../support/index.ts";
import { pushRequest } from "./client.ts";
import { expectError, expectLogged, follow, journey, startWithProvider } from "./journey.ts";
import { CLIENT_SECRET, type Fault, STRONG } from "./provider.ts";

const api = await serveOnLoopback((_request, response) => response.end("{}"));
const { gateway, provider } = await startWithProvider({
  login: { claims: ["name", "email"] },
  config: { routes: [{ path: "/recent", max_age: 300, acr: STRONG, upstream: api.origin }] },
});
afterAll(() => Promise.all([gateway.stop(), api.close()]));
beforeEach(() => {
  Object.assign(provider, { isDown: false, fault: undefined });
});

const now = () => Math.floor(Date.now() / 1000);
const sentTo = (path: string) => provider.requests.filter(({ pathname }) => pathname === path);
const lastAuthorization = () => Object.fromEntries(sentTo("/auth").at(-1)?.searchParams ?? []);

/** Has the provider issue an ID token with other claims, signed by its own key unless another is given. */
function idTokenWith(changes: object, key?: CryptoKey): Fault {
  return async ({ path, body }) => {
    if (path !== "/token") return;
    const { kid, privateKey } = provider.signingKey();
    body.id_token = await new SignJWT({ ...decodeJwt(String(body.id_token)), ...changes })
      .setProtectedHeader({ alg: "RS256", kid })
      .sign(key ?? privateKey);
  };
}

describe("a login at the provider", () => {
  test("gives tokens with its subject, time and strength, and only the claims that were chosen and approved", async () => {
    const run = await journey(gateway, { scope: "openid email" }, { acr: STRONG, age: "100" });
    expect(run.consent?.document.text).toContain("Signed in as Alice Adams");
    const tokens = await run.tokens();
    for (const claims of [tokens.claims(), decodeJwt(tokens.access_token)]) {
      expect(claims).toMatchObject({ sub: "alice", acr: STRONG, amr: ["pwd", "otp"] });
      expect(now() - Number(claims?.auth_time)).toBeGreaterThanOrEqual(100);
      expect(now() - Number(claims?.auth_time)).toBeLessThan(130);
    }
    expect(await run.userinfo(tokens.access_token)).toEqual({ sub: "alice", email: "alice@bank.example" });
  });

  test("gets the client's hints, and a nonce and a challenge of its own each time", async () => {
    const hints = { login_hint: "alice", acr_values: STRONG, max_age: "60", ui_locales: "de" };
    await journey(gateway, hints, { acr: STRONG });
    const first = lastAuthorization();
    expect(first).toMatchObject({ ...hints, scope: "openid profile email", code_challenge_method: "S256" });
    await journey(gateway, { prompt: "login" });
    const second = lastAuthorization();
    expect(second).toMatchObject({ prompt: "login", max_age: "0" });
    expect(new Set([first, second].flatMap((sent) => [sent.nonce, sent.code_challenge])).size).toBe(4);
  });

  test("reuses its session without making it look fresh, until a step-up asks for a new login", async () => {
    const browser = gateway.browser();
    await journey(gateway, {}, { acr: STRONG, age: "1000" }, browser);
    const stale = await journey(gateway, {}, {}, browser);
    expect(stale.signedInAnew).toBe(false);
    await expect(stale.get((await stale.tokens()).access_token, "/recent")).rejects.toMatchObject({
      cause: [{ parameters: { error: "insufficient_user_authentication", max_age: "300" } }],
    });

    const fresh = await journey(gateway, { max_age: "300", acr_values: STRONG }, { acr: STRONG }, browser);
    expect(fresh.signedInAnew).toBe(true);
    expect((await fresh.get((await fresh.tokens()).access_token, "/recent")).status).toBe(200);
  });

  test("that names no time gives tokens without one, and never passes for recent", async () => {
    provider.fault = idTokenWith({ auth_time: undefined });
    const run = await journey(gateway, {}, { acr: STRONG });
    const tokens = await run.tokens();
    expect([tokens.claims()?.auth_time, decodeJwt(tokens.access_token).auth_time]).toEqual([undefined, undefined]);
    await expect(run.get(tokens.access_token, "/recent")).rejects.toMatchObject({ status: 401 });
    const refused = await journey(gateway, { max_age: "300" });
    expectError(refused, "unmet_authentication_requirements", "login.strength");
    expect(refused.end.location?.searchParams.get("error_description")).toContain("named no time");
  });

  test("needs no new discovery or keys, until the provider replaces its key", async () => {
    await journey(gateway);
    const count = () => sentTo("/.well-known/openid-configuration").length + sentTo("/jwks").length;
    const before = count();
    await journey(gateway);
    expect(count()).toBe(before);
    await provider.replaceKey();
    expect((await (await journey(gateway)).tokens()).claims()?.sub).toBe("alice");
    expect(count()).toBe(before + 2);
  });
});

describe("the client is told", () => {
  test("that the user cancelled", async () => {
    expectError(await journey(gateway, {}, { cancel: "yes" }), "access_denied", "login.cancelled");
  });

  test("what prompt=none stood in the way of", async () => {
    const browser = gateway.browser();
    expectError(await journey(gateway, { prompt: "none" }, {}, browser), "login_required", "login.required");
    await journey(gateway, {}, {}, browser);
    expectError(await journey(gateway, { prompt: "none" }, {}, browser), "consent_required", "consent.required");
  });

  test("that the login was weaker than a route needs", async () => {
    const run = await journey(gateway, { acr_values: STRONG }, { acr: "weak" });
    expectError(run, "unmet_authentication_requirements", "login.strength");
  });

  test("that the user's id is a client's", async () => {
    expectError(await journey(gateway, {}, { account: "app" }), "access_denied", "login.subject");
  });

  const answerAt =
    (at: string, answer: object): Fault =>
    (context) =>
      context.path === at && Object.assign(context, answer);
  test.for<[string, () => Fault | Promise<Fault>, string]>([
    ["another nonce", () => idTokenWith({ nonce: "other" }), "nonce"],
    ["another audience", () => idTokenWith({ aud: "other" }), "audience"],
    ["another issuer", () => idTokenWith({ iss: "https://other.example" }), "issuer"],
    ["an expired ID token", () => idTokenWith({ exp: now() - 120 }), "expiration"],
    ["a login in the future", () => idTokenWith({ auth_time: now() + 600 }), "future"],
    ["another signature", async () => idTokenWith({}, (await createKey("RS256")).privateKey), "signature"],
    ["no ID token", () => answerAt("/token", { body: { access_token: "a", token_type: "Bearer" } }), "id_token"],
    ["an error page", () => answerAt("/token", { body: "<h1>Bad gateway</h1>", status: 502 }), "502"],
    ["an endless answer", () => answerAt("/token", { body: "x".repeat(300_000) }), "longer than"],
    ["another user's userinfo", () => answerAt("/me", { body: { sub: "bob", name: "Bob" } }), "userinfo"],
  ])("that the login is unavailable, after %s", async ([, fault, logged]) => {
    provider.fault = await fault();
    const run = await journey(gateway);
    expectError(run, "temporarily_unavailable", "login.unavailable");
    await expectLogged(gateway, run.end, logged);
  });
});

describe("the way back from the provider", () => {
  async function signInAtProvider() {
    const [browser, request] = [gateway.browser(), await pushRequest(gateway)];
    const form = await follow(browser, await browser.open(request.url));
    const { location } = await follow(browser, await browser.submit(form, { account: "alice" }), gateway.issuer);
    return { ...request, browser, back: new URL(location ?? "") };
  }

  test("ends in an error to the client if the provider has gone down", async () => {
    const { browser, back, state } = await signInAtProvider();
    provider.isDown = true;
    expectError({ end: await browser.open(back), state }, "temporarily_unavailable", "login.unavailable");
  });

  test("is refused in another browser, before the code is spent", async () => {
    const { browser, back } = await signInAtProvider();
    expect((await gateway.browser().open(back)).headers.get("fapi-control")).toBe("login.browser");
    expect((await follow(browser, await browser.open(back))).html).toContain('name="decision"');
  });

  test.for(["in turn", "at once"])("leads to consent when it is fetched twice %s, and spends one code", async (how) => {
    const { browser, back, redeem } = await signInAtProvider();
    const before = sentTo("/token").length;
    const first = browser.open(back);
    if (how === "in turn") await first;
    const [second] = await Promise.all([browser.open(back), first]);
    const consent = await follow(browser, second);
    expect(consent.document.text).toContain("Signed in as Alice Adams");
    expect((await redeem((await browser.submit(consent, { decision: "allow" })).location)).claims()?.sub).toBe("alice");
    expect(sentTo("/token")).toHaveLength(before + 1);
  });

  test("waits for a slower fetch when the provider refuses this one's code", async () => {
    const { browser, back } = await signInAtProvider();
    provider.fault = ({ path }) => path === "/me" && new Promise((resolve) => setTimeout(resolve, 500));
    // Another isolate would present the same code. Here a code that the provider refuses stands for that.
    const refused = new URL(back);
    refused.searchParams.set("code", "spent");
    for (const page of await Promise.all([browser.open(back), browser.open(refused)])) {
      expect((await follow(browser, page)).document.text).toContain("Signed in as Alice Adams");
    }
  });

  test("does not take a code from another attempt", async () => {
    const [first, { browser, back, state }] = [await signInAtProvider(), await signInAtProvider()];
    back.searchParams.set("code", first.back.searchParams.get("code") ?? "");
    const end = await browser.open(back);
    expectError({ end, state }, "temporarily_unavailable", "login.unavailable");
    await expectLogged(gateway, end, "invalid_grant");
  });

  test("does not send on a code that names another issuer", async () => {
    const { browser, back, state } = await signInAtProvider();
    const before = sentTo("/token").length;
    back.searchParams.set("iss", "https://other.example");
    expectError({ end: await browser.open(back), state }, "temporarily_unavailable", "login.unavailable");
    expect(sentTo("/token")).toHaveLength(before);
  });

  test("leaves no secret, code or token in the log", async () => {
    const { browser, back } = await signInAtProvider();
    provider.fault = idTokenWith({ nonce: "other" });
    await expectLogged(gateway, await browser.open(back), "nonce");
    const log = gateway.logs.join("\n");
    for (const secret of [CLIENT_SECRET, back.searchParams.get("code"), "eyJ"]) expect(log).not.toContain(secret);
  });
});
