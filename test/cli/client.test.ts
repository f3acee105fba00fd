import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { importJWK } from "jose";
import * as oidc from "openid-client";
import { expect, test } from "vitest";
import { parseConfig } from "../../src/config/parse.ts";
import { workspace } from "../support/command.ts";
import { createCertificate, createKey, type Fetch, startGateway } from "../support/index.ts";

const CONFIG = {
  issuer: "https://auth.example.com",
  mtls: { origin: "https://mtls.example.com" },
  scopes: { accounts: "Accounts" },
};

test("each kind of entry that it writes gets a bound token", async () => {
  const key = await createKey("PS256");
  const pinned = await createCertificate({ subject: "CN=pinned" });
  const ca = await createCertificate({ subject: "CN=CA", role: "authority" });
  const issued = await createCertificate({ subject: "C=DE, O=Café\\, Ltd, CN=app", issuer: ca });
  await using folder = await workspace({
    "gateway.json": { ...CONFIG, mtls: { ...CONFIG.mtls, trust_anchors: [ca.cert] } },
    "jwks.json": { keys: [key.publicJwk] },
    "pinned.pem": pinned.key + pinned.cert,
    "chain.pem": ca.cert + issued.cert,
  });
  for (const args of [
    ["own", "--jwks", "jwks.json"],
    ["../new", "--generate", "--alg", "Ed25519"],
    ["pinned", "--certificate", "pinned.pem"],
    ["issued", "--certificate", "chain.pem"],
  ]) {
    expect(await folder.run("client", "add", ...args, "--scope", "accounts")).toMatchObject({ code: 0 });
  }
  const keyFile = ".secrets/client-..%2fnew.json";
  const generated = JSON.parse(await folder.read(keyFile));
  expect((await stat(join(folder.path, keyFile))).mode & 0o777).toBe(0o600);
  expect(await folder.read(".secrets/.gitignore")).toBe("*\n");
  expect(await folder.read("gateway.json")).not.toContain(generated.d);

  await using gateway = await startGateway({ config: JSON.parse(await folder.read("gateway.json")) });
  async function tokenType(id: string, auth: oidc.ClientAuth, withCertificate?: Fetch): Promise<string> {
    const metadata = { use_mtls_endpoint_aliases: Boolean(withCertificate) };
    const options = { [oidc.customFetch]: withCertificate ?? gateway.fetch };
    const client = await oidc.discovery(new URL(gateway.issuer), id, metadata, auth, options);
    const DPoP = withCertificate ? undefined : oidc.getDPoPHandle(client, await oidc.randomDPoPKeyPair());
    return (await oidc.clientCredentialsGrant(client, { scope: "accounts" }, { DPoP })).token_type;
  }
  expect(await tokenType("own", oidc.PrivateKeyJwt(key.privateKey))).toBe("dpop");
  expect(await tokenType("../new", oidc.PrivateKeyJwt((await importJWK(generated)) as CryptoKey))).toBe("dpop");
  expect(await tokenType("pinned", oidc.TlsClientAuth(), gateway.fetchAs(pinned))).toBe("bearer");
  expect(await tokenType("issued", oidc.TlsClientAuth(), gateway.fetchAs(issued))).toBe("bearer");
});

test("comments, tabs and line ends survive", async () => {
  const start = '{\r\n\t// Ours\r\n\t"issuer": "https://auth.example.com",\r\n\t"clients": [';
  await using folder = await workspace({ "gateway.json": Buffer.from(`\ufeff${start}],\r\n}\r\n`, "utf16le") });
  const flags = [
    "--jwks-uri",
    "https://app.example/jwks",
    "--name",
    "Café",
    "--redirect-uri",
    "https://app.example/cb",
  ];
  expect(await folder.run("client", "add", "app", ...flags)).toMatchObject({ code: 0 });
  const text = await folder.read("gateway.json");
  expect(text).toContain(`${start}\r\n\t\t{\r\n\t\t\t"client_id": "app",`);
  expect(parseConfig(text).clients).toMatchObject([
    {
      client_name: "Café",
      jwks_uri: "https://app.example/jwks",
      redirect_uris: ["https://app.example/cb"],
      grant_types: ["authorization_code", "refresh_token"],
      dpop_bound_access_tokens: true,
    },
  ]);
});

test("a local project gets the scope and the mTLS origin that its client needs", async () => {
  const { cert } = await createCertificate({ subject: "CN=pinned" });
  await using folder = await workspace({ "gateway.json": { issuer: "http://localhost:8787" }, "app.pem": cert });
  expect(await folder.run("client", "add", "app", "--certificate", "app.pem", "--scope", "openid api")).toEqual({
    code: 0,
    output: expect.stringMatching(/Declared the new scope api.*Set mtls.origin/s),
  });
  const { scopes, mtls } = parseConfig(await folder.read("gateway.json"));
  expect([Object.keys(scopes), mtls?.origin]).toEqual([["api"], "https://localhost:8788"]);
});

test("what cannot work is refused with its reason, and check warns of it", async () => {
  const { publicJwk } = await createKey("PS256");
  const ca = await createCertificate({ subject: "CN=CA", role: "authority" });
  const past = { subject: "CN=app", notBefore: new Date("2020-01-01"), notAfter: new Date("2021-01-01") };
  const jwks = { keys: [{ ...publicJwk, use: "enc" }] };
  await using folder = await workspace({
    "gateway.json": { ...CONFIG, clients: [{ client_id: "old", jwks, grant_types: ["client_credentials"] }] },
    "rs256.json": { ...publicJwk, alg: "RS256" },
    "issued.pem": (await createCertificate({ ...past, issuer: ca })).cert,
    "pinned.pem": (await createCertificate(past)).cert,
  });
  for (const [flag, file, code, message] of [
    ["--jwks", "rs256.json", 1, "marked for the alg RS256"],
    ["--certificate", "issued.pem", 1, "expired on 2021-01-01"],
    ["--certificate", "pinned.pem", 0, "expired on 2021-01-01"],
  ] as const) {
    expect(await folder.run("client", "add", "app", flag, file)).toEqual({
      code,
      output: expect.stringContaining(message),
    });
  }
  expect(await folder.run("check")).toEqual({ code: 0, output: expect.stringMatching(/its use is enc.*expired on/s) });
});

const existing = { client_id: "app", jwks_uri: "https://app.example/jwks", grant_types: ["client_credentials"] };
test.each<[string, object, string[], number]>([
  ["another client has this id", { clients: [existing] }, ["--generate"], 1],
  ["clients: expected array", { clients: {} }, ["--generate"], 1],
  ['the nearest valid name is "accounts"', {}, ["--generate", "--scope", "acounts"], 1],
  ['add "mtls"', { mtls: undefined }, ["--generate", "--profile", "fapi1-advanced"], 1],
  ["Expected a whole X.509 certificate", {}, ["--certificate", "gateway.json"], 1],
  ["fapi2 allows only", {}, ["--generate", "--alg", "RS256"], 2],
  ["Give exactly one of", {}, ["--generate", "--jwks-uri", "https://app.example/jwks"], 2],
])("nothing is written after: %s", async (message, changes, flags, code) => {
  await using folder = await workspace({ "gateway.json": { ...CONFIG, ...changes } });
  const before = await folder.read("gateway.json");
  expect(await folder.run("client", "add", "app", ...flags)).toEqual({
    code,
    output: expect.stringContaining(message),
  });
  expect(await folder.read("gateway.json")).toBe(before);
  expect(await readdir(folder.path)).toEqual(["gateway.json"]);
});
