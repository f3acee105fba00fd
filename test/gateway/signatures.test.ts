import { gzipSync } from "node:zlib";
import * as oidc from "openid-client";
import { beforeAll, describe, expect, test } from "vitest";
import { createKey } from "../support/index.ts";
import { digestOf, isSignedAnswer, signRequest } from "./signing.ts";
import { APPROVAL, inOpenidClient, keys, outcome, PAYMENT, type Tokens, useSite } from "./support.ts";

const LIMIT = 4 * 1024 * 1024;
const BODY = JSON.stringify(PAYMENT);
const routes = (upstream) => [
  { path: "/both/*", require_signed_requests: true, sign_responses: true, upstream },
  { path: "/answers/*", sign_responses: true, upstream, timeout_seconds: 3 },
  { path: "/pay", require_signed_requests: true, sign_responses: true, authorization_details: APPROVAL, upstream },
  { path: "/plain", upstream },
];

/** A request to the gateway, signed unless `key` is null. */
async function prepare(site, tokens, path, { method = "POST", key = keys.ES256, headers, body, ...signing } = {}) {
  const request = {
    method,
    url: site.gateway.issuer + path,
    headers: { ...site.app.credentials(tokens, method, path), "content-type": "application/json", ...headers },
    body: body ?? (method === "POST" ? BODY : undefined),
  };
  return key ? { ...request, headers: await signRequest(request, key, signing) } : request;
}

describe("with the default keys", () => {
  const site = useSite({
    routes,
    answers: {
      gzip: (_, response) => response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync("plain text")),
      empty: (_, response) => response.writeHead(204, { "content-digest": digestOf("other") }).end(),
      own: (_, response) => response.writeHead(200, { signature: "sig=:AA==:", "x-name": "é" }).end("text"),
      largest: (_, response) => response.end(Buffer.alloc(LIMIT)),
      larger: (_, response) => response.write(Buffer.alloc(LIMIT), () => response.end("x")),
      stalled: (_, response) => response.write("the start"),
      cut: (_, response) => response.write("the start", () => response.destroy()),
    },
  });
  let tokens: Tokens;
  beforeAll(async () => {
    tokens = await site.app.ownToken();
  });
  const signed = (options, path = "/both?a=1") => prepare(site, tokens, path, options);
  const send = (request) => site.gateway.fetch(request.url, request);
  const withHeaders = (request, headers) => ({ ...request, headers: { ...request.headers, ...headers } });
  const secondsAgo = (seconds) => new Date(Date.now() - seconds * 1000);
  const MINIMUM = ["@method", "@target-uri", "authorization", "dpop", "content-digest"];

  describe("a signed request", () => {
    test.each(Object.keys(keys))("passes with %s, and its body reaches the API", async (alg) => {
      expect(await outcome(send(await signed({ key: keys[alg] })))).toBe("200");
      expect(site.seen.at(-1).body).toBe(BODY);
    });

    test.each([
      ["no body", () => ({ method: "GET" })],
      ["an empty body and no digest", () => ({ body: "" })],
      ["neither keyid nor alg", () => ({ key: keys.Ed25519, keyid: "", alg: "" })],
      ["more components", () => ({ fields: [...MINIMUM, "content-type", "@authority", "@path", "@query"] })],
      ["a SHA-512 digest", () => ({ headers: { "content-digest": digestOf(BODY, "sha-512") } })],
      ["an age of 50 s", () => ({ created: secondsAgo(50) })],
      ["a clock 20 s ahead", () => ({ created: secondsAgo(-20) })],
      ["a header that is not ASCII", () => ({ headers: { "idempotency-key": "é" } })],
    ])("passes with %s", async (_, options) => {
      expect(await outcome(send(await signed(options())))).toBe("200");
    });

    test("passes beside a signature with another tag, but not beside one with the same", async () => {
      const again = async (options) => {
        const request = await signed();
        return outcome(send({ ...request, headers: await signRequest(request, await createKey(), options) }));
      };
      expect([await again({ tag: "proxy" }), await again()]).toEqual(["200", "401 signature.required"]);
    });

    test.each(MINIMUM)("must cover %s", async (name) => {
      const response = await send(await signed({ fields: MINIMUM.filter((other) => other !== name) }));
      expect(await outcome(response)).toBe("401 signature.input");
      expect(response.headers.get("accept-signature")).toContain(`"${name}"`);
      expect((await response.json()).error_description).toContain(`but it leaves out ${name}.`);
    });

    test.each([
      ["no created", "fresh", () => ({ created: null })],
      ["an age of 62 s", "fresh", () => ({ created: secondsAgo(62) })],
      ["a clock 45 s ahead", "fresh", () => ({ created: secondsAgo(-45) })],
      ["a past expires", "fresh", () => ({ expires: secondsAgo(2) })],
      ["the response's tag", "required", () => ({ tag: "fapi-2-response" })],
      ["HMAC", "input", () => ({ alg: "hmac-sha256" })],
      ["RSA with PKCS #1 padding", "input", () => ({ key: keys.PS256, alg: "rsa-v1_5-sha256" })],
      ["the alg of another key", "valid", () => ({ alg: "ed25519" })],
      ["the keyid of another key", "valid", () => ({ keyid: keys.PS256.kid })],
      ["only an MD5 digest", "digest", () => ({ headers: { "content-digest": digestOf(BODY, "md5") } })],
      [
        "one right and one wrong digest",
        "digest",
        () => ({ headers: { "content-digest": `${digestOf(BODY)}, ${digestOf("other", "sha-512")}` } }),
      ],
    ])("is refused with %s", async (_, control, options) => {
      expect(await outcome(send(await signed(options())))).toBe(`401 signature.${control}`);
    });

    test.each([
      ["its body", "digest", (request) => ({ ...request, body: "{}" })],
      ["its body to none", "digest", (request) => ({ ...request, body: "" })],
      ["its body and digest", "valid", (r) => withHeaders({ ...r, body: "{}" }, { "content-digest": digestOf("{}") })],
      ["its query", "valid", (request) => ({ ...request, url: `${request.url}0` })],
      ["its proof", "valid", async (request) => withHeaders(request, { dpop: (await signed()).headers.dpop })],
      ["its signature to a short one", "valid", (request) => withHeaders(request, { Signature: "sig=:AA==:" })],
      ["its signature to text", "input", (request) => withHeaders(request, { Signature: "(((" })],
      ["its input to text", "required", (request) => withHeaders(request, { "Signature-Input": "(((" })],
    ])("is refused after a change of %s, which spends nothing", async (_, control, change) => {
      const request = await signed();
      expect(await outcome(send(await change(request)))).toBe(`401 signature.${control}`);
      expect(await outcome(send(request))).toBe("200");
    });
  });

  describe("a signed response", () => {
    test("verifies with its own request, status, body and headers, and with no others", async () => {
      const request = await signed({ headers: { "idempotency-key": "k" } });
      const response = await send(request);
      expect(await isSignedAnswer(site.gateway, response, request)).toBe(true);

      const fields = ["authorization", "dpop", "idempotency-key", "content-digest", "Signature", "Signature-Input"];
      const others = fields.map((name) => withHeaders(request, { [name]: "other" }));
      for (const other of [...others, { ...request, method: "PUT" }, { ...request, url: `${request.url}0` }]) {
        expect(await isSignedAnswer(site.gateway, response, other)).toBe(false);
      }
      const [text, headers] = [await response.text(), Object.fromEntries(response.headers)];
      const changed = [
        new Response(text, { status: 201, headers }),
        new Response(text, { headers: { ...headers, "content-type": "text/html" } }),
        new Response("{}", { headers: { ...headers, "content-digest": digestOf("{}") } }),
      ];
      for (const other of changed) expect(await isSignedAnswer(site.gateway, other, request)).toBe(false);
    });

    test.each([
      ["GET", "gzip", "200"],
      ["GET", "empty", "204"],
      ["GET", "own", "200"],
      ["HEAD", "larger", "200"],
      ["GET", "largest", "200"],
      ["GET", "larger", "502 upstream.size"],
      ["GET", "stalled", "504 upstream.timeout"],
      ["GET", "cut", "502 upstream.unreachable"],
    ])("to an unsigned %s of %s is %s", async (method, name, expected) => {
      const request = await signed({ method, key: null }, `/answers/${name}`);
      const response = await send(request);
      expect(await outcome(response)).toBe(expected);
      expect(await isSignedAnswer(site.gateway, response, request)).toBe(true);
      expect(response.headers.get("content-encoding")).toBeNull();
      expect(response.headers.has("content-digest")).toBe(method === "GET" && name !== "empty");
    });

    test("does not vouch for a digest that the body does not have", async () => {
      const request = await signed({ key: null, headers: { "content-digest": digestOf("other") } }, "/answers");
      expect(await outcome(send(request))).toBe("401 signature.digest");
    });

    test("is given for a payment and for its refused replay", async () => {
      const approved = await site.app.approve();
      for (const expected of ["200", "403 approval.spent"]) {
        const request = await prepare(site, approved, "/pay");
        const response = await send(request);
        expect(await outcome(response)).toBe(expected);
        expect(await isSignedAnswer(site.gateway, response, request)).toBe(true);
      }
    });

    test("is not given to a stranger, or on another route", async () => {
      const responses = [
        await site.gateway.fetch(`${site.gateway.issuer}/both`),
        await send(await signed({}, "/plain")),
      ];
      expect(responses.map(({ status, headers }) => [status, headers.get("signature")])).toEqual([
        [401, null],
        [200, null],
      ]);
    });
  });

  test.each([
    ["fapi2-message-signing", true],
    ["fapi2", false],
  ])("openid-client reads the token response under %s, which is signed: %s", async (profile, isSigned) => {
    let last: [Response, object];
    const { config, options } = await inOpenidClient(site.gateway.client(profile), async (url, init) => {
      const response = await site.gateway.fetch(url, init);
      last = [response.clone(), { ...init, url }];
      return response;
    });
    const ownToken = (scope) => oidc.clientCredentialsGrant(config, { scope }, options);
    expect((await ownToken("accounts")).token_type).toBe("dpop");
    expect(await isSignedAnswer(site.gateway, ...last)).toBe(isSigned);
    expect(last[0].headers.get("cache-control")).toBe(isSigned ? "no-store, no-transform" : "no-store");
    await expect(ownToken("unknown")).rejects.toMatchObject({ error: "invalid_scope" });
    expect(await isSignedAnswer(site.gateway, ...last)).toBe(isSigned);
  });
});

describe.each(["PS256", "Ed25519"])("with %s as the server's first key", (alg) => {
  const serverKeys = [alg, "ES256"].map((name) => ({ alg: name, private_key_env: `KEY_${name.toUpperCase()}` }));
  const site = useSite({ routes, config: { keys: serverKeys } });

  test("a response verifies", async () => {
    const request = await prepare(site, await site.app.ownToken(), "/both");
    const response = await site.gateway.fetch(request.url, request);
    expect(await isSignedAnswer(site.gateway, response, request)).toBe(true);
    expect(/;alg="(.+?)"/.exec(response.headers.get("signature-input"))?.[1]).toBe({ Ed25519: "ed25519" }[alg]);
  });
});
