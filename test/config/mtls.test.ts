import { BasicConstraints } from "@peculiar/asn1-x509";
import { describe, expect, it } from "vitest";
import { parseConfig } from "../../src/config/parse.ts";
import { configWarnings } from "../../src/config/warnings.ts";
import { createCa, createLeaf, extension, SERVER_AUTH } from "../support/pki.ts";

const ca = await createCa();
const proxy = { source: "proxy-header", header: "X-Client-Cert", secret_env: "PROXY_SECRET" };
const headers = { source: "cloudflare-headers" };
const subject = { tls_client_auth_subject_dn: "CN=app" };

function parse(mtls: object, rule?: object) {
  const client = {
    client_id: "app",
    token_endpoint_auth_method: "tls_client_auth",
    grant_types: ["client_credentials"],
  };
  const clients = rule ? [{ ...client, ...rule }] : [];
  return parseConfig({
    issuer: "https://auth.example.com",
    mtls: { origin: "https://mtls.example.com", ...mtls },
    clients,
  });
}

describe("mtls settings", () => {
  it.each([
    ["CRLF and a byte-order mark", `\ufeff${ca.pem.replaceAll("\n", "\r\n")}`],
    ["spaces for line breaks", ca.pem.replaceAll("\n", " \t\u00a0")],
    ["no line breaks", ca.pem.replaceAll("\n", "")],
    ["line breaks escaped twice", ca.pem.replaceAll("\n", "\\n")],
    ["a bundle with comments", `# Old\n${ca.pem}subject=CN = New\n${ca.pem}`],
  ])("take an anchor with %s", (_, pem) => {
    expect(parse({ trust_anchors: [pem] }).mtls?.trust_anchors).toHaveLength(1);
  });

  const pairs = ca.fingerprint.toUpperCase().match(/../g) ?? [];
  it.each([
    ["plain hex", ca.fingerprint],
    ["OpenSSL's line", `sha256 Fingerprint=${pairs.join(":")}\n`],
    ["keytool's line", `\t SHA256: ${pairs.join(":")}`],
    ["spaced hex after a direction mark", `\u200e${pairs.join(" ")}`],
    ["x5t#S256", ca.thumbprint],
    ["base64", Buffer.from(ca.fingerprint, "hex").toString("base64")],
  ])("take a fingerprint as %s", (_, pasted) => {
    expect(parse({ revoked_certificates: [pasted] }).mtls?.revoked_certificates).toEqual([ca.thumbprint]);
  });

  it.each<[string, object, object?]>([
    ["mtls.header: the source proxy-header needs", { ...proxy, header: undefined }],
    ["mtls.secret_env: the source proxy-header needs", { ...proxy, secret_env: undefined }],
    ["mtls.header: expected the name of a header", { ...proxy, header: "X-Client-Cert:" }],
    ["mtls.header: the proxy's secret is in this header", { ...proxy, secret_header: "x-client-cert" }],
    ["mtls.header: only the source proxy-header", { header: "X-Client-Cert" }],
    ["mtls.trust_anchors: cloudflare-headers does not carry", { ...headers, trust_anchors: [ca.pem] }],
    ["mtls.trust_anchors[0]: expected X.509", { trust_anchors: ["ca.pem"] }],
    [
      "mtls.trust_anchors[1]: expected X.509",
      { trust_anchors: [ca.pem, ca.pem.replace(/\n.{64}\n(.{64})\n/, "\n$1\n")] },
    ],
    ["mtls.trust_anchors[0]: expected X.509", { trust_anchors: [ca.pem + ca.pem.slice(0, 100)] }],
    ["mtls.trust_anchors[0]: this holds a private key", { trust_anchors: [ca.pem + ca.keyPem] }],
    ["mtls.revoked_certificates[0]: expected a SHA-256", { revoked_certificates: [ca.fingerprint.slice(0, 40)] }],
    ["mtls.ocsp: an answer is checked against", { ocsp: {} }],
    ["mtls.ocsp.responder: expected an http", { trust_anchors: [ca.pem], ocsp: { responder: "ldap://ca.example" } }],
    ["tls_client_auth needs mtls.trust_anchors", proxy, subject],
    ["would slip past mtls.revoked_certificates", { ...headers, revoked_certificates: [ca.fingerprint] }, subject],
    ["san_dns: cloudflare-headers does not carry", headers, { tls_client_auth_san_dns: "app.example.com" }],
    ["subject_dn: expected a name", {}, { tls_client_auth_subject_dn: "/C=GB/CN=app" }],
    ["san_dns: expected a host name", {}, { tls_client_auth_san_dns: "https://app.example.com" }],
    ["san_uri: expected an absolute URI", {}, { tls_client_auth_san_uri: "app.example.com" }],
    ["san_ip: expected an IP address", {}, { tls_client_auth_san_ip: "192.0.2.010" }],
    ["san_ip: expected an IP address", {}, { tls_client_auth_san_ip: "2001:db8::1::2" }],
    ["san_email: expected an address", {}, { tls_client_auth_san_email: "app" }],
  ])("stop start-up with: %s", (message, mtls, rule) => {
    expect(() => parse(mtls, rule)).toThrow(message);
  });

  it.each([
    ["is not a CA", () => createLeaf()],
    ["needs a key", () => createCa({ key: "RSA-1024" })],
    ["without clientAuth", () => createCa({ purposes: [SERVER_AUTH] })],
    ["extension 2.999.1", () => createCa({ extensions: [extension("2.999.1", new BasicConstraints(), true)] })],
  ])("refuse a lone anchor that could vouch for nobody, and warn of one in a bundle: %s", async (message, create) => {
    const { pem, subject } = await create();
    expect(() => parse({ trust_anchors: [pem] })).toThrow(message);
    for (const trust_anchors of [[pem + ca.pem], [pem, ca.pem]]) {
      expect(configWarnings(parse({ trust_anchors }))).toEqual([
        { path: ["mtls", "trust_anchors", 0], message: expect.stringMatching(`^"${subject}" .*${message}`) },
      ]);
    }
  });

  it("warn of an expired anchor", async () => {
    const { pem } = await createCa({ notAfter: -60 });
    expect(configWarnings(parse({ trust_anchors: [pem] }))[0]?.message).toMatch(/Test CA.* expired on \d{4}-/);
  });
});
