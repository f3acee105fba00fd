import { expect, test } from "vitest";
import { parseConfig } from "../../src/config/parse.ts";
import { acceptMetadata } from "../../src/registration/entry.ts";

const directory = { issuer: "directory", jwks_uri: "https://directory.example/jwks" };
const parse = (registration: object, issuer = "https://auth.example.com") =>
  parseConfig({ issuer, registration: { initial_access_token_env: "TOKEN", ...registration } });

/** Only reads the metadata. Nothing is fetched. */
function accept(body: object, issuer?: string, defaults = {}) {
  const settings = parse({ profile: "oauth2", defaults }, issuer);
  const metadata = { redirect_uris: ["https://app.example/cb"], ...body };
  return settings.registration && acceptMetadata(settings, settings.registration, "id", metadata);
}

test.each([
  [{ initial_access_token_env: undefined }, "registration: expected initial_access_token_env or software_statements"],
  [{ scope: "acounts" }, 'registration.scope: "acounts" is not declared'],
  [{ profile: "fapi1-advanced" }, "registration: this client needs certificates"],
  [{ defaults: { operator: true } }, "registration.defaults.operator: unknown member"],
  [{ defaults: { authorization_details_types: ["pay"] } }, "registration.defaults.authorization_details_types[0]"],
  [{ defaults: { token_endpoint_auth_method: "client_secret_post" } }, "fapi2 allows only"],
  [{ software_statements: [directory, directory] }, "another directory has this issuer"],
  [{ software_statements: [{ ...directory, claims: { profile: "p" } }] }, "claims.profile: expected one of"],
  [{ software_statements: [{ ...directory, certificate: [{ CN: "{software_id}" }] }] }, 'this needs "mtls"'],
])("the config %j is refused", (registration, fault) => {
  expect(() => parse(registration)).toThrow(fault);
});

test.each([
  ...[
    "https://localhost/a",
    "https://localhost./a",
    "https://app.localhost/a",
    "http://127.0.0.1/a",
    "https://[::1]/a",
  ],
  ...["https://0x7f.1/a", "https://2130706433/a", "https://192.0.2.1/a", "https://intranet/a", "https://db.internal/a"],
  ...[
    "http://app.example/a",
    "https://me@app.example/a",
    "com.example.app:/a",
    `https://app.example/${"a".repeat(2048)}`,
  ],
])("under a public issuer, no member takes URL %#", (url) => {
  for (const member of ["jwks_uri", "client_uri", "logo_uri", "tos_uri", "policy_uri"]) {
    expect(() => accept({ [member]: url })).toThrow(`${member}: expected`);
  }
  expect(() => accept({ redirect_uris: [url] })).toThrow("redirect_uris: expected");
});

test("a client gets no grant type beyond those that the defaults name", () => {
  const defaults = { grant_types: ["authorization_code", "refresh_token"] };
  const grantTypes = (grant_types?: string[], given: object = defaults) =>
    accept({ ...(grant_types && { grant_types }) }, undefined, given)?.entry.grant_types;
  expect([grantTypes(), grantTypes(["authorization_code"])]).toEqual([defaults.grant_types, ["authorization_code"]]);
  const wider = ["authorization_code", "client_credentials"];
  expect(() => grantTypes(wider)).toThrow(/grant_types: .client_credentials. is not allowed/);
  expect(grantTypes(wider, {})).toEqual(wider);
});

test("an issuer on localhost accepts localhost, and still no other address", () => {
  const redirect_uris = ["http://127.0.0.1:3000/cb"];
  expect(accept({ redirect_uris }, "https://localhost:8443")?.entry).toMatchObject({ redirect_uris });
  expect(() => accept({ jwks_uri: "https://192.0.2.1/jwks" }, "https://localhost:8443")).toThrow("jwks_uri: expected");
});
