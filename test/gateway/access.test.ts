import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import * as oauth from "oauth4webapi";
import * as oidc from "openid-client";
import { describe, expect, test } from "vitest";
import { APPROVAL, inOpenidClient, outcome, useSite } from "./support.ts";

const LEDGER = "https://ledger.example/api";
const site = useSite({
  routes: (upstream) => [
    { path: "/accounts/*", scope: "accounts", upstream },
    { path: "/accounts/admin/*", methods: ["POST"], scope: "payments", upstream },
    { path: "/cards/*", scope: "accounts", upstream },
    { path: "/ledger/*", resource: LEDGER, upstream },
    { path: "/pay", scope: "payments", authorization_details: APPROVAL, upstream },
    { path: "/strong", acr: ["mfa", "hardware"], max_age: 300, upstream },
    { path: "/recent", max_age: 2, upstream },
  ],
});
const urlOf = (path) => new URL(path, site.gateway.issuer);
const get = (tokens, path) => outcome(site.app.call(tokens, path));

/** The challenge of a refused call, as openid-client parses it. */
async function challengeAt(tokens, path) {
  const { config, options } = await inOpenidClient(site.app.client);
  const call = oidc.fetchProtectedResource(config, tokens.access_token, urlOf(path), "GET", null, undefined, options);
  const error = await call.catch((thrown) => thrown);
  expect(error).toBeInstanceOf(oidc.WWWAuthenticateChallengeError);
  expect(error.cause.map(({ scheme }) => scheme)).toEqual(["dpop"]);
  return error.cause[0].parameters;
}

describe("step-up", () => {
  test("a flow that asks for what the challenge names gets a token that passes", async () => {
    const { error, acr_values, max_age } = await challengeAt(await site.app.authorize(), "/strong");
    expect([error, acr_values, max_age]).toEqual(["insufficient_user_authentication", "mfa hardware", "300"]);
    const tokens = await site.app.authorize({ acr_values, max_age });
    expect(await get(tokens, "/strong")).toBe("200");
    expect(await get(await site.app.refresh(tokens), "/strong")).toBe("200");
    expect(decodeJwt(site.seen.at(-1).headers.authorization.slice(7))).toMatchObject({ acr: "mfa" });
  });

  test("a refresh does not make a login recent, but a new one does", async () => {
    const old = await site.app.authorize();
    await sleep(3100);
    const { max_age } = await challengeAt(await site.app.refresh(old), "/recent");
    expect(max_age).toBe("2");
    expect(await get(await site.app.authorize({ max_age }), "/recent")).toBe("200");
  });

  test("a token without a user meets neither demand", async () => {
    const tokens = await site.app.ownToken();
    expect([await get(tokens, "/strong"), await get(tokens, "/recent")]).toEqual([
      "401 access.acr",
      "401 access.max_age",
    ]);
  });
});

describe("resources", () => {
  async function discover(url) {
    const response = await oauth.resourceDiscoveryRequest(url, { [oauth.customFetch]: site.gateway.fetch });
    return oauth.processResourceDiscoveryResponse(url, response);
  }

  test.each(["/accounts/1", "/ledger/2026"])("metadata alone leads a client to a token for %s only", async (path) => {
    const refused = await site.gateway.fetch(urlOf(path));
    const named = /resource_metadata="([^"]+)"/.exec(refused.headers.get("www-authenticate"))[1];
    const metadata = await oauth.processResourceDiscoveryResponse(urlOf(path), await site.gateway.fetch(named));
    expect(metadata).toEqual(await discover(urlOf(path)));
    expect(metadata.authorization_servers).toEqual([site.gateway.issuer]);

    const tokens = await site.app.authorize({ resource: metadata.resource });
    expect(await get(tokens, path)).toBe("200");
    expect(await get(tokens, "/cards/1")).toBe("401 access.audience");
  });

  test("metadata names a route's scope and detail type, and the origin's names all", async () => {
    expect(await discover(urlOf("/pay"))).toMatchObject({
      scopes_supported: ["payments"],
      authorization_details_types_supported: ["payment"],
    });
    expect((await discover(urlOf("/"))).scopes_supported.sort()).toEqual(["accounts", "payments"]);
  });

  test("a token that names no resource passes only routes that name none", async () => {
    const tokens = await site.app.authorize();
    expect([await get(tokens, "/cards"), await get(tokens, "/ledger")]).toEqual(["200", "401 access.audience"]);
  });

  test("a refresh chooses among the grant's resources, and adds none", async () => {
    const tokens = await site.app.authorize({ resource: [LEDGER, urlOf("/cards").href] });
    expect([await get(tokens, "/cards"), await get(tokens, "/ledger")]).toEqual(["200", "200"]);
    const narrow = await site.app.refresh(tokens, { resource: LEDGER });
    expect([await get(narrow, "/cards"), await get(narrow, "/ledger")]).toEqual(["401 access.audience", "200"]);
    for (const other of [urlOf("/accounts").href, site.gateway.issuer]) {
      await expect(site.app.refresh(tokens, { resource: other })).rejects.toMatchObject({ error: "invalid_target" });
    }
  });
});

describe("a route for every path", () => {
  const wide = useSite({ routes: (upstream) => ["/*", "/cards/*"].map((path) => ({ path, upstream })) });

  test("is a resource of its own", async () => {
    const tokens = await wide.app.ownToken({ resource: `${wide.gateway.issuer}/news` });
    expect(await outcome(wide.app.call(tokens, "/news"))).toBe("200");
    expect(await outcome(wide.app.call(tokens, "/cards"))).toBe("401 access.audience");
    expect(await outcome(wide.app.call(await wide.app.ownToken(), "/news"))).toBe("200");
  });
});

test.each([
  ["/accounts", "200"],
  ["/accounts/", "200"],
  ["/accounts/caf%C3%A9/a%20b?q=%2F..%2F;x", "200"],
  ["/accountsx", "404 http.not_found"],
  ["/accounts/admin/1", "405 http.method"],
  ["/accounts/%61dmin/1", "405 http.method"],
  ["/accounts/ADMIN/1", "400 route.path"],
  ["/accounts/admin./1", "400 route.path"],
  ["/accounts/admin%20/1", "400 route.path"],
  ["/accounts/admin;v=1/1", "400 route.path"],
  ["/accounts//admin/1", "400 route.path"],
  ["/accounts/admin%2F1", "400 route.path"],
  ["/accounts/admin%5C1", "400 route.path"],
  ["/accounts/%2561dmin/1", "400 route.path"],
  ["/accounts/%EF%BD%81dmin/1", "400 route.path"],
  ["/accounts/admin%00/1", "400 route.path"],
  ["/accounts/%FF", "400 route.path"],
])("GET %s gives %s", async (path, expected) => {
  site.seen.length = 0;
  expect(await get(await site.app.ownToken(), path)).toBe(expected);
  expect(site.seen.map(({ url }) => url)).toEqual(expected === "200" ? [path] : []);
});
