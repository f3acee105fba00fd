import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { tidyJwk } from "../../src/lib/published-key.ts";
import { normalizeUri } from "../../src/lib/url.ts";
import { certificateJwk, createCertificate } from "../support/index.ts";

const { cert } = await createCertificate({ subject: "CN=app" });
const { x5c, ...ec } = certificateJwk(cert);
const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 }).publicKey.export({ format: "jwk" });
const signed = (value = "") => Buffer.concat([Buffer.of(0), Buffer.from(value, "base64url")]).toString("base64");
const hash = Buffer.alloc(32, 0xfb);
const small = Buffer.alloc(32, 1).fill(0, 0, 1);

test.each<[string, object, object]>([
  ["a sign byte, in standard base64", { ...rsa, n: signed(rsa.n), e: signed(rsa.e) }, rsa],
  ["a long coordinate", { ...ec, x: signed(ec.x) }, ec],
  ["a short coordinate", { ...ec, x: small.toString("base64url", 1) }, { ...ec, x: small.toString("base64url") }],
  ["other names", { ...ec, kty: "ec", crv: "prime256v1", alg: "es256", use: "" }, { ...ec, alg: "ES256" }],
  ["only a certificate", { x5c }, { ...ec, x5c }],
  ["a certificate as one PEM text", { kty: "EC", x5c: cert }, { ...ec, x5c: [cert] }],
  ["no numbers for a certificate of another type", { kty: "RSA", x5c }, { kty: "RSA", x5c }],
  ["a padded thumbprint", { "x5t#S256": hash.toString("base64") }, { "x5t#S256": hash.toString("base64url") }],
  ["a thumbprint in hex", { "x5t#S256": hash.toString("hex") }, { "x5t#S256": hash.toString("base64url") }],
])("a key is read with %s", (_, published, tidy) => {
  expect(tidyJwk(published)).toEqual(tidy);
});

test.each([
  ["HTTPS://API.example:443", "https://api.example/"],
  ["https://api.example/a/../%7ev1/%2f", "https://api.example/~v1/%2F"],
  ["https://api.example/V1/", "https://api.example/V1/"],
  ["URN:bank:Ledger", "urn:bank:Ledger"],
  ["https:api.example", undefined],
  ["https://api.example\\v1", undefined],
])("the URI %s is spelled %s", (uri, normal) => {
  expect(normalizeUri(uri)).toBe(normal);
});
