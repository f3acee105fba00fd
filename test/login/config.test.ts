import { expect, test } from "vitest";
import { parseConfig } from "../../src/config/parse.ts";

const issuer = "https://auth.example.com";
const login = { type: "oidc", issuer: "https://login.example.com/realm/", client_id: "a", client_secret_env: "SECRET" };

test("the provider's issuer is kept as written, since a trailing slash is part of it", () => {
  expect(parseConfig({ issuer, login }).login).toEqual({ ...login, subject_claim: "sub", claims: [] });
});

test.for([
  [{ issuer: "http://localhost:9000" }, "login.issuer: a provider on localhost needs an issuer on localhost"],
  [{ issuer: "http://login.example.com" }, "login.issuer: expected an https:// URL"],
  [{ issuer }, "login.issuer: this is the gateway's own issuer"],
  [{ issuer: `${login.issuer}.well-known/openid-configuration` }, "login.issuer: expected the provider's issuer"],
  [{ client_secret_env: undefined }, "login.client_secret_env: this member is required, or else private_key_env"],
  [{ private_key_env: "KEY" }, "login.client_secret_env: private_key_env means private_key_jwt"],
  [{ client_secret: "x" }, "login.client_secret: unknown member"],
  [{ metadata_url: "http://localhost:9000/metadata" }, "login.metadata_url: a provider on localhost"],
  [{ assertion_audience: "token_endpoint" }, "login.assertion_audience: this needs private_key_env"],
  [{ certificate_thumbprint: "abcd" }, "login.certificate_thumbprint: expected a SHA-256 or SHA-1 hash"],
  [{ authorization_parameters: { nonce: "fixed" } }, "this server decides that parameter itself"],
  [{ scope: "profile" }, "login.scope: expected openid"],
  [{ claims: ["name", "acr"] }, "login.claims[1]: this server sets that claim itself"],
] as const)("login with %j is refused", ([change, message]) => {
  expect(() => parseConfig({ issuer, login: { ...login, ...change } })).toThrow(message);
});

test.for([
  { color: "red" },
  { color: "#fff;}body{display:none" },
  { logo: "logo.png" },
  { logo: "http://cdn.example.com/logo.png" },
  { logo: "https://cdn.example.com;script-src/logo.png" },
  { logo: "data:text/html;base64,PHA+" },
])("branding with %j is refused", (branding) => {
  expect(() => parseConfig({ issuer, branding })).toThrow(`branding.${Object.keys(branding)[0]}: expected`);
});
