import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { buffer } from "node:stream/consumers";
import { brotliCompressSync, brotliDecompressSync, deflateSync, gunzipSync, gzipSync, inflateSync } from "node:zlib";
import { createRemoteJWKSet, customFetch, decodeJwt, jwtVerify } from "jose";
import { beforeAll, describe, expect, test } from "vitest";
import { secretNames } from "../../src/cli/config-file.ts";
import { serveOnLoopback } from "../support/index.ts";
import { APPROVAL, outcome, type Tokens, useSite } from "./support.ts";

const TEXT = "0123456789".repeat(500);
const CODINGS = {
  gzip: [gzipSync, gunzipSync],
  br: [brotliCompressSync, brotliDecompressSync],
  deflate: [deflateSync, inflateSync],
};
const COOKIES = ["a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT", "b=2; Path=/"];
const reply = (status, headers, body) => (_, response) => response.writeHead(status, headers).end(body);
const ECHO_WORKER = `export default {
  async fetch(request) {
    if (request.url.endsWith("/throws")) throw new Error("private detail");
    if (request.url.endsWith("/slow")) await scheduler.wait(5000);
    if (request.url.endsWith("/moved")) return new Response(null, { status: 307, headers: { location: "/bound" } });
    const { method, url, headers } = request;
    return Response.json({ method, url, headers: Object.fromEntries(headers), body: await request.text() });
  },
};`;

const hungUp = Promise.withResolvers();
const stopped = await serveOnLoopback(() => {});
const site = useSite({
  secrets: { API_KEY: "from-the-secret", TWO_LINES: "a\nb" },
  worker: { serviceBindings: { API: "api" } },
  workers: [{ name: "api", compatibilityDate: "2026-12-01", modules: true, script: ECHO_WORKER }],
  routes(upstream) {
    return [
      { path: "/api/*", upstream },
      { path: "/hasty/*", upstream, timeout_seconds: 1 },
      { path: "/bound/*", upstream: { service: "API" }, timeout_seconds: 1 },
      { path: "/unbound", upstream: { service: "MISSING" }, authorization_details: APPROVAL },
      { path: "/pay", upstream, authorization_details: APPROVAL },
      {
        path: "/shop/orders/*",
        upstream: `${upstream}/v2/`,
        strip_prefix: "/shop",
        upstream_headers_env: { "X-Api-Key": "API_KEY" },
      },
      { path: "/bare/*", upstream, strip_prefix: "/bare" },
      { path: "/cards/{card}/*", upstream, scope: "accounts" },
      { path: "/keyless", upstream, upstream_headers_env: { key: "MISSING" }, authorization_details: APPROVAL },
      { path: "/garbled", upstream, upstream_headers_env: { key: "TWO_LINES" }, authorization_details: APPROVAL },
      { path: "/down", upstream: stopped.origin },
    ];
  },
  answers: {
    moved: reply(307, { location: "/api/elsewhere" }),
    cookies: reply(200, { "set-cookie": COOKIES }),
    sized: reply(200, { "content-length": TEXT.length, "cache-control": "private, max-age=5" }, TEXT),
    204: reply(204),
    304: reply(304, { etag: '"v1"' }),
    500: reply(500, { "fapi-control": "made.up", "x-fapi-interaction-id": "made-up" }, "broken"),
    hops: reply(200, { connection: "x-hop", "x-hop": "1", "keep-alive": "max=9", "proxy-authenticate": "Basic" }),
    999: reply(999),
    521: reply(521),
    522: reply(522),
    530: reply(530),
    created({ headers: { "x-at": at } }, response) {
      response.writeHead(201, { location: at, "content-location": at, link: `<${at}>; title="<${at}>"` }).end();
    },
    grasping: reply(200, {
      "set-cookie": ["__Host-fapi-login-abc=1; Secure; Path=/", "own=1"],
      "service-worker-allowed": "/",
      "clear-site-data": '"cookies"',
    }),
    101: reply(101, { connection: "upgrade", upgrade: "websocket" }),
    slow: () => {},
    reset: (incoming) => incoming.socket.destroy(),
    cut: (_, response) => response.write("the start", () => response.destroy()),
    endless(_, response) {
      const ticks = setInterval(() => response.write("tick"), 50);
      response.on("close", () => hungUp.resolve(clearInterval(ticks)));
    },
    ...Object.fromEntries(
      Object.entries(CODINGS).map(([name, [encode]]) => [name, reply(200, { "content-encoding": name }, encode(TEXT))]),
    ),
  },
});
let tokens: Tokens;
beforeAll(async () => {
  tokens = await site.app.authorize();
});

/** Goes to workerd itself: fetch would decode the body, and the local edge would drop hop-by-hop headers first. */
async function rawCall(path, headers) {
  const { issuer, workerd } = site.gateway;
  const sent = { ...site.app.credentials(tokens, "GET", path), host: new URL(issuer).host, ...headers };
  const [response] = await once(request(workerd.url, { path: issuer + path, headers: sent }).end(), "response");
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}

describe.each([
  ["an HTTPS upstream", "/api", () => site.upstream, () => site.seen.at(-1)],
  ["a service binding", "/bound", () => "API", (response) => response.json()],
])("%s", (_, prefix, audience, seenBy) => {
  test("gets the call unchanged, with a statement that the JWKS verifies and the gateway refuses", async () => {
    const id = randomUUID();
    const path = `${prefix}/a%20b?x=1&x=%2F`;
    const init = { method: "PUT", body: "héllo", headers: { "x-fapi-interaction-id": id, "x-own": "kept" } };
    const seen = await seenBy(await site.app.call(tokens, path, init));
    expect(seen).toMatchObject({ method: "PUT", body: "héllo", headers: { ...init.headers, "content-length": "6" } });
    expect(seen.url.replace(site.gateway.issuer, "")).toBe(path);

    const { issuer, fetch } = site.gateway;
    const statement = seen.headers.authorization.replace(/^Bearer /, "");
    const jwks = createRemoteJWKSet(new URL("/oauth2/jwks", issuer), { [customFetch]: fetch });
    const { payload } = await jwtVerify(statement, jwks, { issuer, audience: audience() });
    expect(payload).toMatchObject({ sub: "alice", client_id: "fapi2-app", scope: "accounts", exp: payload.iat + 60 });
    await expect(jwtVerify(tokens.access_token, jwks, { issuer, audience: audience() })).rejects.toThrow(/aud/);

    const asBearer = fetch(issuer + prefix, { headers: { authorization: `Bearer ${statement}` } });
    expect(await outcome(asBearer)).toBe("401 access.token");
    expect(await outcome(site.app.call({ access_token: statement }, prefix))).toBe("401 access.token");
  });

  test("gets no token or proof, and nothing that a caller says of certificates, addresses or methods", async () => {
    const claims = [
      ...["client-cert", "client-cert-chain", "cf-cert-sha256", "x-ssl-client-s-dn", "x_client_cert"],
      ...["x-forwarded-client-cert", "x-forwarded-for", "forwarded", "x-real-ip", "x-original-url"],
      ...["x-http-method-override", "idempotency_key", "x_fapi_interaction_id", "x_idempotency_key"],
      ...["true-client-ip", "x-client-ip", "x.real.ip", "cf_connecting_ip", "cf-connecting-ipv6", "x-forwarded-host"],
      ...["x-forwarded-proto", "x-forwarded-prefix", "x-ssl-signature-cert"],
    ];
    const credentials = site.app.credentials(tokens, "GET", prefix);
    const headers = { ...credentials, ...Object.fromEntries(claims.map((name) => [name, "made-up"])) };
    const seen = await seenBy(await site.app.call(tokens, prefix, { headers }));
    const hidden = ["made-up", tokens.access_token, credentials.dpop];
    expect(Object.entries(seen.headers).filter(([, value]) => hidden.some((text) => value.includes(text)))).toEqual([]);
  });

  test("is told the public host and the caller's address, and gets what the client signed or states", async () => {
    const own = ["tpp-signature-certificate", "digest", "signature", "x-fapi-customer-ip-address", "psu-ip-address"];
    const stated = Object.fromEntries(own.map((name) => [name, "stated"]));
    const headers = { ...stated, "cf-connecting-ip": "203.0.113.7" };
    const { host } = new URL(site.gateway.issuer);
    expect((await seenBy(await site.app.call(tokens, prefix, { headers }))).headers).toMatchObject({
      ...stated,
      forwarded: `for=127.0.0.1;host="${host}";proto=https`,
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-host": host,
      "x-forwarded-proto": "https",
    });
  });

  test("has its redirect passed back", async () => {
    const response = await site.app.call(tokens, `${prefix}/moved`);
    expect(response.status).toBe(307);
    expect(response.headers.get("location")).toMatch(new RegExp(`^${prefix}`));
  });
});

describe("a route that changes the path", () => {
  test.each([
    ["/shop/orders/7?x=1", "/v2/orders/7?x=1", undefined],
    ["/%73hop/orders", "/v2/orders", undefined],
    ["/bare", "/", "/bare"],
    ["/bare/a%2Fb/", "/a%2Fb/", "/bare"],
  ])("sends %s to %s", async (path, url, prefix) => {
    expect(await outcome(site.app.call(tokens, path))).toBe("200");
    const { headers, ...seen } = site.seen.at(-1);
    expect([seen.url, headers["x-forwarded-prefix"]]).toEqual([url, prefix]);
    expect(decodeJwt(headers.authorization.slice("Bearer ".length)).aud).toBe(site.upstream);
  });

  test.each(["/shop/orders/..%2F..%2Fadmin", "/shop/orders/..;/..;/admin", "/bare/pay", "/bare/PAY/"])(
    "does not let %s climb out, or into a stricter route",
    async (path) => expect(await outcome(site.app.call(tokens, path))).toBe("400 route.path"),
  );

  test.each([
    ["/shop/orders", "$API/v2/orders/7?a=1#b", "$PUBLIC/shop/orders/7?a=1#b"],
    ["/shop/orders", "/v2/orders/7", "/shop/orders/7"],
    ["/shop/orders", "$PUBLIC/v2/orders/7", "$PUBLIC/shop/orders/7"],
    ["/shop/orders", "$PUBLIC/shop/orders/7", "$PUBLIC/shop/orders/7"],
    ["/shop/orders", "$API/api/7", "$PUBLIC/api/7"],
    ["/shop/orders", "https://other.example/v2/orders/7", "https://other.example/v2/orders/7"],
    ["/shop/orders", "7", "7"],
    ["/bare", "/7", "/bare/7"],
    ["/bare", "/bare/7", "/bare/7"],
    ["/api", "$API/api/7", "$PUBLIC/api/7"],
  ])("under %s gives the address %s as %s", async (path, ...addresses) => {
    const [own, shown] = addresses.map((text) =>
      text.replace("$API", site.upstream).replace("$PUBLIC", site.gateway.issuer),
    );
    const { headers } = await site.app.call(tokens, `${path}/created`, { headers: { "x-at": own } });
    const link = `<${shown}>; title="<${own}>"`;
    expect(Object.fromEntries(headers)).toMatchObject({ location: shown, "content-location": shown, link });
  });
});

test("a header from a secret replaces the caller's, however that is spelled", async () => {
  await site.app.call(tokens, "/shop/orders", { headers: { "x-api-key": "mine", x_api_key: "mine" } });
  const keys = Object.entries(site.seen.at(-1).headers).filter(([name]) => /api.key/.test(name));
  expect(keys).toEqual([["x-api-key", "from-the-secret"]]);
  expect(secretNames(site.gateway.settings)).toContain("API_KEY");
});

test("a route with a parameter has metadata, whose resource gets a token for that route alone", async () => {
  const { issuer, fetch } = site.gateway;
  const { resource } = await (await fetch(`${issuer}/.well-known/oauth-protected-resource/cards/7/limit`)).json();
  const limited = await site.app.ownToken({ scope: "accounts", resource });
  expect(await outcome(site.app.call(limited, "/cards/7/limit"))).toBe("200");
  expect(await outcome(site.app.call(limited, "/api"))).toBe("401 access.audience");
});

test.each([
  ["/pay", "insufficient_authorization"],
  ["/api?access_token=x", "invalid_request"],
])("the refusal at %s has a challenge with %s", async (path, error) => {
  const { headers } = await site.app.post(tokens, path);
  expect(headers.get("www-authenticate")).toContain(`DPoP error="${error}"`);
});

test.each([
  ["http://localhost", {}, "400 http.tls"],
  ["http://gateway.example", { "cf-connecting-ip": "203.0.113.7", "mf-original-hostname": "x" }, "400 http.tls"],
  ["http://binding", {}, "200"],
])("plain HTTP to %s with %j gives %s", async (origin, headers, expected) => {
  const sent = request(site.gateway.workerd.url, { path: `${origin}/oauth2/jwks`, headers });
  const [response] = await once(sent.end(), "response");
  expect(await outcome({ status: response.resume().statusCode, headers: new Headers(response.headers) })).toBe(
    expected,
  );
});

describe("hop-by-hop headers", () => {
  test("do not reach the API, and Connection cannot remove what the gateway adds or relies on", async () => {
    const hops = { "x-hop": "1", "keep-alive": "max=9", te: "trailers", "proxy-authorization": "Basic eA==" };
    const connection = "X-Hop, authorization, idempotency-key, x-fapi-interaction-id";
    await rawCall("/api", { ...hops, connection, "idempotency-key": "k" });
    const { headers } = site.seen.at(-1);
    expect(Object.keys(hops).filter((name) => name in headers)).toEqual([]);
    expect(headers).toMatchObject({ "idempotency-key": "k", authorization: expect.stringMatching(/^Bearer /) });
    expect(headers).toHaveProperty("x-fapi-interaction-id");
  });

  test("do not reach the caller", async () => {
    const { status, headers } = await rawCall("/api/hops");
    expect(status).toBe(200);
    expect(["x-hop", "keep-alive", "proxy-authenticate"].filter((name) => name in headers)).toEqual([]);
  });
});

describe("the API's answer", () => {
  test.each(Object.keys(CODINGS))("stays compressed, once, with %s", async (name) => {
    const { headers, body } = await rawCall(`/api/${name}`, { "accept-encoding": name });
    expect(headers["content-encoding"]).toBe(name);
    expect(String(CODINGS[name][1](body))).toBe(TEXT);
  });

  test.each(["GET", "HEAD"])("keeps its length and its caching on %s", async (method) => {
    const response = await site.app.call(tokens, "/api/sized", { method, headers: { "accept-encoding": "identity" } });
    expect(response.headers.get("content-length")).toBe(String(TEXT.length));
    expect(response.headers.get("cache-control")).toBe("private, max-age=5");
    expect(await response.text()).toBe(method === "GET" ? TEXT : "");
  });

  test("may be 204 or 304", async () => {
    expect(await outcome(site.app.call(tokens, "/api/204", { method: "DELETE" }))).toBe("204");
    const unchanged = await site.app.call(tokens, "/api/304");
    expect([unchanged.status, unchanged.headers.get("etag")]).toEqual([304, '"v1"']);
  });

  test("keeps each Set-Cookie apart, and is not cached unless it says so", async () => {
    const { headers } = await site.app.call(tokens, "/api/cookies");
    expect(headers.getSetCookie()).toEqual(COOKIES);
    expect(headers.get("cache-control")).toBe("no-store");
  });

  test("cannot set the gateway's cookies, or speak for the whole origin", async () => {
    const { headers } = await site.app.call(tokens, "/api/grasping");
    expect(headers.getSetCookie()).toEqual(["own=1"]);
    expect(["service-worker-allowed", "clear-site-data"].filter((name) => headers.has(name))).toEqual([]);
    expect(headers.get("x-content-type-options")).toBe("nosniff");
  });

  test("may be an error, but cannot name a control or another interaction", async () => {
    const id = randomUUID();
    const response = await site.app.call(tokens, "/api/500", { headers: { "x-fapi-interaction-id": id } });
    expect([await outcome(response), await response.text()]).toEqual(["500", "broken"]);
    expect(response.headers.get("x-fapi-interaction-id")).toBe(id);
  });
});

describe.concurrent("a failing API", () => {
  beforeAll(stopped.close);

  test.for([
    ["/down", "502 upstream.unreachable"],
    ["/api/reset", "502 upstream.unreachable"],
    ["/api/999", "502 upstream.unreachable"],
    ["/api/521", "502 upstream.unreachable"],
    ["/api/530", "502 upstream.unreachable"],
    ["/api/522", "504 upstream.timeout"],
    ["/api/101", "502 upstream.unreachable"],
    ["/bound/throws", "502 upstream.unreachable"],
    ["/hasty/slow", "504 upstream.timeout"],
    ["/bound/slow", "504 upstream.timeout"],
  ])("at %s gives %s, with the interaction id and nothing about the API", async ([path, expected], { expect }) => {
    const id = randomUUID();
    const response = await site.app.call(tokens, path, { headers: { "x-fapi-interaction-id": id } });
    expect(await outcome(response)).toBe(expected);
    expect(response.headers.get("x-fapi-interaction-id")).toBe(id);
    expect(await response.text()).not.toMatch(/127\.0\.0\.1|private detail/);
    const logged = () => site.gateway.logs.find((line) => line.includes(id) && line.includes('"refused"'));
    await expect.poll(logged).toMatch(/Route \/\w+(\/\*)?, upstream (API|https?:\/\/127\.0\.0\.1:\d+): \w/);
  });

  test("whose answer breaks off does not seem to have ended it", async ({ expect }) => {
    await expect(site.app.call(tokens, "/api/cut").then((response) => response.text())).rejects.toThrow();
  });
});

test("an endless answer is given up when its caller hangs up", async () => {
  const response = await site.app.call(tokens, "/api/endless");
  await response.body.cancel();
  await expect(hungUp.promise).resolves.toBeUndefined();
});

test("a missing service binding, or a secret that is missing or no header value, spends no approval", async () => {
  const approved = await site.app.approve();
  for (const path of ["/unbound", "/keyless", "/garbled"]) {
    expect(await outcome(site.app.post(approved, path))).toBe("503 server.secret");
  }
  expect(await outcome(site.app.post(approved, "/pay"))).toBe("200");
});
