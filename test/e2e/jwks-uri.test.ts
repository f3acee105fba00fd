import type { RequestListener } from "node:http";
import { afterAll, beforeAll, expect, test } from "vitest";
import { keys, leaf, presenting } from "../compliance/harness/credentials.ts";
import type { SigningKey } from "../compliance/harness/jwt.ts";
import { type Site, startSite } from "../compliance/harness/site.ts";
import { certificateJwk, createCertificate, serveOnLoopback } from "../support/index.ts";

const UNAVAILABLE = "client.keys_unavailable";
const GOOD_SET = JSON.stringify({ keys: [keys.ec.publicJwk] });
const serving =
  (...jwks: object[]): RequestListener =>
  (_, response) =>
    response.end(JSON.stringify({ keys: jwks }));
const redirecting =
  (location: string): RequestListener =>
  (_, response) =>
    response.writeHead(302, { location }).end();
const hangingUp: RequestListener = (request) => request.socket.destroy();

/** Each holds the right key, in an answer that must not be used. */
const BAD_ANSWERS: Record<string, RequestListener> = {
  "an error status": (_, response) => response.writeHead(500).end(GOOD_SET),
  "a redirect to another origin": (request, response) => redirecting(`${otherOrigin}/good`)(request, response),
  "a bare key": (_, response) => response.end(JSON.stringify(keys.ec.publicJwk)),
  "over 256 KiB in chunks": (_, response) => response.write(" ".repeat(256 * 1024), () => response.end(GOOD_SET)),
  "over 100 keys": serving(...Array(101).fill(keys.ec.publicJwk)),
  "an answer that never ends": (_, response) => void response.write(GOOD_SET),
};
const idOf = (name: string) => name.replaceAll(" ", "-");

/** The gateway keeps a cache for each client, so each test has a client and a path of its own. */
const NAMES = [
  "cached",
  "rotating",
  "flooded",
  "outage",
  "leaky",
  "untidy",
  "blank",
  "moved",
  "circular",
  "sloppy",
  "unusable",
  "pinned",
  "good",
  ...Object.keys(BAD_ANSWERS).map(idOf),
];
const handlers = new Map<string, RequestListener>([["good", serving(keys.ec.publicJwk)]]);
const fetched: string[] = [];
let site: Site;
let otherOrigin: string;

beforeAll(async () => {
  site = await startSite([], {
    async config(cleanUp, { ca }) {
      const keyHost: RequestListener = (request, response) => {
        const name = request.url?.slice(1) ?? "";
        fetched.push(name);
        handlers.get(name)?.(request, response);
      };
      const hostFor = async (address: string, issuer?: typeof ca) => {
        const identity = await createCertificate({
          subject: "CN=keys",
          role: "server",
          issuer,
          altNames: [{ type: "ip", value: address }],
        });
        return cleanUp.use(await serveOnLoopback(keyHost, identity)).origin;
      };
      const trusted = await hostFor("127.0.0.1", ca);
      otherOrigin = await hostFor("127.0.0.1", ca);
      const uris = {
        ...Object.fromEntries(NAMES.map((name) => [name, `${trusted}/${name}`])),
        "self-signed-host": `${await hostFor("127.0.0.1")}/good`,
        "misnamed-host": `${await hostFor("127.0.0.2", ca)}/good`,
      };
      const clients = Object.entries(uris).map(([name, jwks_uri]) => ({
        client_id: `fapi2-${name}`,
        token_endpoint_auth_method: name === "pinned" ? "self_signed_tls_client_auth" : "private_key_jwt",
        jwks_uri,
        grant_types: ["client_credentials"],
      }));
      return { clients };
    },
  });
});
afterAll(() => site.stop());

function clientWith(name: string, handler: RequestListener) {
  handlers.set(name, handler);
  return {
    serve: (next: RequestListener) => handlers.set(name, next),
    fetches: () => fetched.filter((each) => each === name).length,
    /** The status of a token request, or the control that refused it. */
    async signingWith(key: SigningKey) {
      const { control, status } = await site.client("fapi2", name).token({ assertion: { key } });
      return control ?? status;
    },
  };
}

test("concurrent requests share one fetch, and a withdrawn key stops working after five minutes", async () => {
  const client = clientWith("cached", serving(keys.ec.publicJwk));
  expect(await Promise.all(Array.from({ length: 10 }, () => client.signingWith(keys.ec)))).toEqual(Array(10).fill(200));
  client.serve(serving(keys.rsa.publicJwk));
  await site.wait(240);
  expect([await client.signingWith(keys.ec), client.fetches()]).toEqual([200, 1]);
  await site.wait(60);
  expect([await client.signingWith(keys.ec), client.fetches()]).toEqual(["assertion.signature", 2]);
});

test("a new key is picked up at once, also under the old kid", async () => {
  const client = clientWith("rotating", serving(keys.ec.publicJwk));
  expect(await client.signingWith(keys.ec)).toBe(200);
  client.serve(serving(keys.rsa.publicJwk, keys.ec.publicJwk));
  expect([await client.signingWith(keys.rsa), await client.signingWith(keys.ec)]).toEqual([200, 200]);
  client.serve(serving({ ...keys.stranger.publicJwk, kid: keys.ec.kid }));
  expect(await client.signingWith({ ...keys.stranger, kid: keys.ec.kid })).toBe(200);
  expect(client.fetches()).toBe(3);
});

test("unknown keys cause four fetches and then one in 5 s, and do not hold up a rotation for longer", async () => {
  const client = clientWith("flooded", serving(keys.ec.publicJwk));
  const started = Date.now();
  for (let sent = 0; sent < 30; sent++) expect(await client.signingWith(keys.stranger)).toBe("assertion.signature");
  expect(client.fetches()).toBeLessThanOrEqual(4 + (Date.now() - started) / 5000);
  expect(await client.signingWith(keys.ec)).toBe(200);
  client.serve(serving(keys.rsa.publicJwk));
  await site.wait(5);
  expect(await client.signingWith(keys.rsa)).toBe(200);
});

test("while the host is down the last good set serves for an hour, and then nothing does until it is back", async () => {
  const client = clientWith("outage", serving(keys.ec.publicJwk));
  expect(await client.signingWith(keys.ec)).toBe(200);
  client.serve(hangingUp);
  await site.wait(3500);
  expect([await client.signingWith(keys.ec), await client.signingWith(keys.stranger)]).toEqual([
    200,
    "assertion.signature",
  ]);
  await site.wait(100);
  expect(await client.signingWith(keys.ec)).toBe(UNAVAILABLE);
  client.serve(serving(keys.ec.publicJwk));
  expect(await client.signingWith(keys.ec)).toBe(200);
});

test.each(Object.entries(BAD_ANSWERS))("%s authenticates nobody", async (name, handler) => {
  const client = clientWith(idOf(name), handler);
  expect([await client.signingWith(keys.ec), client.fetches()]).toEqual([UNAVAILABLE, 1]);
});

test("the key host's certificate must be trusted and must name it", async () => {
  const outcomes = [];
  for (const name of ["good", "self-signed-host", "misnamed-host"])
    outcomes.push((await site.client("fapi2", name).token()).control);
  expect(outcomes).toEqual([undefined, UNAVAILABLE, UNAVAILABLE]);
});

test("a key that is published with its private part proves nothing", async () => {
  const client = clientWith("leaky", serving(keys.ec.privateJwk, keys.rsa.publicJwk));
  expect([await client.signingWith(keys.ec), await client.signingWith(keys.rsa)]).toEqual(["assertion.signature", 200]);
});

test("a byte-order mark and entries that are no usable keys do not spoil a set", async () => {
  const entries = [null, "text", { kty: "unknown" }, { ...keys.ec.publicJwk, x: 7 }, keys.ec.publicJwk];
  const client = clientWith("untidy", (_, response) => response.end(`\uFEFF${JSON.stringify({ keys: entries })}`));
  expect(await client.signingWith(keys.ec)).toBe(200);
});

test("members that are null or an empty list count as absent", async () => {
  const blanks = { kid: null, use: null, alg: null, d: null, key_ops: [], oth: [], x5c: [] };
  expect(await clientWith("blank", serving({ ...keys.ec.publicJwk, ...blanks })).signingWith(keys.ec)).toBe(200);
});

test("a self-signed certificate is renewed through the jwks_uri", async () => {
  const { serve } = clientWith("pinned", serving(certificateJwk(leaf.pem)));
  const refusal = async (certificate = presenting(leaf)) =>
    (await site.client("fapi2", "pinned").token({ certificate })).control;
  const renewed = await createCertificate({ subject: "CN=renewed" });
  expect([await refusal(), await refusal(renewed)]).toEqual([undefined, "mtls.registered"]);
  serve(serving(certificateJwk(renewed.cert)));
  expect([await refusal(renewed), await refusal()]).toEqual([undefined, "mtls.registered"]);
});

test("a redirect within the origin is followed, three times at most", async () => {
  expect(await clientWith("moved", redirecting("/good")).signingWith(keys.ec)).toBe(200);
  const circular = clientWith("circular", redirecting("circular"));
  expect([await circular.signingWith(keys.ec), circular.fetches()]).toEqual([UNAVAILABLE, 4]);
});

test("keys with slips that have one reading are accepted", async () => {
  const n = Buffer.concat([Buffer.of(0), Buffer.from(keys.rsa.publicJwk.n ?? "", "base64url")]).toString("base64");
  const ec = { ...keys.ec.publicJwk, kty: "ec", crv: "p-256", use: "SIG", kid: 7 };
  const client = clientWith("sloppy", serving({ ...keys.rsa.publicJwk, n }, ec));
  expect([await client.signingWith(keys.rsa), await client.signingWith({ ...keys.ec, kid: "7" })]).toEqual([200, 200]);
});

test("the refusal names an unusable key and the reason", async () => {
  clientWith("unusable", serving({ ...keys.ec.publicJwk, use: "ENC" }, { ...keys.ec.privateJwk, kid: keys.ec.kid }));
  const { json } = await site.client("fapi2", "unusable").token({ assertion: { key: keys.ec } });
  expect(json.error_description).toMatch(/The key .+ cannot be used: its use is enc.+private part is published/);
});
