import * as x509 from "@peculiar/asn1-x509";
import { afterEach, describe, expect, it, vi } from "vitest";
import {
  type CertificateOptions,
  CLIENT_AUTH,
  createCa,
  createKey,
  createLeaf,
  extension,
  keyIds,
  policies,
  SERVER_AUTH,
  type TestCertificate,
  withEncoding,
} from "../../support/pki.ts";
import { authenticate, handshake, SUBJECT, serverWith } from "./calls.ts";

const root = await createCa();
const trusting = (...anchors: TestCertificate[]) =>
  serverWith({ trust_anchors: anchors.map(({ pem }) => pem) }, { tls_client_auth_subject_dn: SUBJECT });
const present = (chain: [TestCertificate, ...TestCertificate[]], server = trusting(root)) =>
  authenticate(server, { tls: handshake(chain) });

async function presentThrough(caOptions: CertificateOptions, leafOptions: CertificateOptions = {}): Promise<string> {
  const ca = await createCa({ issuer: root, ...caOptions });
  return present([await createLeaf({ issuer: ca, ...leafOptions }), ca]);
}

const unknown = (critical: boolean) => extension("1.2.3.4", new x509.BasicConstraints(), critical);

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describe("a sound chain", () => {
  it.each<[CertificateOptions, CertificateOptions]>([
    [{}, {}],
    [{ key: "P-384" }, { hash: "SHA-384", key: "Ed25519" }],
    [{ key: "P-521" }, { hash: "SHA-512" }],
    [{ key: "Ed25519" }, { key: "RSA-2048" }],
    [{ key: "RSA-2048" }, {}],
    [{ key: "RSA-2048" }, { pss: true, hash: "SHA-384" }],
    [
      { keyUsage: null, pathLength: 0 },
      { ca: null, keyUsage: null, purposes: null },
    ],
    [{ purposes: [SERVER_AUTH, CLIENT_AUTH] }, { purposes: [x509.anyExtendedKeyUsage, CLIENT_AUTH] }],
    [{ notAfter: 40 * 365 * 86_400 }, { notBefore: 8 }],
  ])("is accepted with a CA of %j and a leaf of %j", async (ca, leaf) => {
    expect(await presentThrough(ca, leaf)).toBe("accepted");
  });

  it("may have critical policies, and unknown extensions that are not critical", async () => {
    const extensions = [unknown(false), policies("1.2.3")];
    expect(await presentThrough({ extensions }, { extensions })).toBe("accepted");
  });

  it("may come in any order, with the root and with strays, or end at an anchor that is no root", async () => {
    const upper = await createCa({ issuer: root });
    const lower = await createCa({ issuer: upper });
    const leaf = await createLeaf({ issuer: lower });
    expect(await present([leaf, root, upper, await createCa(), lower])).toBe("accepted");
    expect(await present([leaf], trusting(lower))).toBe("accepted");
  });

  it("is found past an expired certificate of the same CA, and past a namesake", async () => {
    const ca = await createCa({ issuer: root });
    const expired = await createCa({ issuer: root, subject: ca.subject, key: ca.key, notAfter: -60 });
    const namesake = await createCa({ issuer: root, subject: ca.subject });
    const leaf = await createLeaf({ issuer: ca });
    expect(await present([leaf, namesake, expired, ca])).toBe("accepted");
    expect(await present([leaf, namesake, expired])).toMatch(/^mtls.dates/);
  });

  it("may end at an anchor that signed itself with SHA-1", async () => {
    const old = await createCa({ hash: "SHA-1" });
    expect(await present([await createLeaf({ issuer: old })], trusting(old))).toBe("accepted");
  });
});

describe("a broken chain", () => {
  describe.each<[string, string, CertificateOptions]>([
    ["mtls.dates", "has expired", { notAfter: -5 }],
    ["mtls.dates", "is not yet valid", { notBefore: 120 }],
    ["mtls.algorithm", "is signed with SHA-1", { hash: "SHA-1" }],
    ["mtls.key", "has a short key", { key: "RSA-1024" }],
    ["mtls.purpose", "is for servers", { purposes: [SERVER_AUTH] }],
    ["mtls.extension", "has an unknown critical extension", { extensions: [unknown(true)] }],
    ["mtls.purpose", "has only anyExtendedKeyUsage", { purposes: [x509.anyExtendedKeyUsage] }],
    ["mtls.format", "repeats an extension", { extensions: [unknown(false), unknown(false)] }],
    ["mtls.size", "is over 10 KiB", { names: [{ dNSName: "a".repeat(10_240) }] }],
  ])("meets %s where a certificate %s", (control, _, flaw) => {
    it("as the leaf", async () => expect(await presentThrough({}, flaw)).toMatch(`${control}:`));
    it("as an intermediate", async () => expect(await presentThrough(flaw)).toMatch(`${control}:`));
  });

  it.each<[string, CertificateOptions, CertificateOptions]>([
    ["mtls.ca", { ca: false }, {}],
    ["mtls.ca", { ca: null }, {}],
    ["mtls.ca_key_usage", { keyUsage: ["digitalSignature", "cRLSign"] }, {}],
    ["mtls.key_usage", {}, { keyUsage: ["keyEncipherment"] }],
    ["mtls.algorithm", { key: "RSA-2048" }, { hash: "SHA-1" }],
    ["mtls.algorithm", { key: "RSA-2048" }, { hash: "SHA-1", pss: true }],
    ["mtls.chain", { issuer: undefined }, {}],
    ["mtls.chain", {}, { issuer: undefined }],
  ])("meets %s with a CA of %j and a leaf of %j", async (control, ca, leaf) => {
    expect(await presentThrough(ca, leaf)).toMatch(`${control}:`);
  });

  it.each(["P-256", "P-521", "Ed25519", "RSA-2048"] as const)(
    "is not trusted for naming the anchor, signed by %s",
    async (type) => {
      const impostor = { ...root, key: await createKey(type) };
      expect(await present([await createLeaf({ issuer: impostor })])).toMatch(/^mtls.signature/);
      expect(await presentThrough({ issuer: impostor })).toMatch(/^mtls.signature/);
    },
  );

  it("is not trusted for bringing a root with the anchor's name", async () => {
    const twin = await createCa({ subject: root.subject });
    expect(await present([await createLeaf({ issuer: twin }), twin])).toMatch(/^mtls.signature/);
  });

  it("keeps to the path length of an anchor and of an intermediate, where a CA's new key does not count", async () => {
    const limited = await createCa({ issuer: root, pathLength: 0 });
    const below = await createCa({ issuer: limited });
    const leaf = await createLeaf({ issuer: below });
    expect(await present([leaf, below, limited])).toMatch(/^mtls.path_length/);
    expect(await present([leaf, below], trusting(limited))).toMatch(/^mtls.path_length/);

    const rekeyed = await createCa({ issuer: limited, subject: limited.subject, extensions: keyIds(2, 1) });
    expect(await present([await createLeaf({ issuer: rekeyed }), rekeyed, limited])).toBe("accepted");
  });

  it("ends at no expired anchor", async () => {
    const expired = await createCa({ notAfter: -5 });
    expect(await present([await createLeaf({ issuer: expired })], trusting(expired))).toMatch(/^mtls.dates.*Test CA/);
  });

  it("is refused with any one byte changed", async () => {
    const leaf = await createLeaf({ issuer: root });
    const server = trusting(root);
    for (const [index, byte] of leaf.der.entries()) {
      const changed = await withEncoding(leaf, leaf.der.with(index, byte ^ (1 << (index % 8))));
      expect(await present([changed], server), `byte ${index}`).toMatch(/^mtls\./);
    }
  });

  it("costs few signature checks when its certificates all sign each other", async () => {
    const first = await createCa();
    const second = { ...first, subject: "CN=second" };
    const loop = await Promise.all(
      Array.from({ length: 7 }, (_, at) =>
        createCa(at % 2 ? { ...second, issuer: first } : { ...first, issuer: second }),
      ),
    );
    const leaf = await createLeaf({ issuer: first });
    const verify = vi.spyOn(crypto.subtle, "verify");
    expect(await present([leaf, ...loop])).toMatch(/^mtls.chain/);
    expect(verify).toHaveBeenCalledTimes(16);
    expect(await present([leaf, ...loop, first])).toMatch(/^mtls.size/);
  });
});

describe("a remembered chain", () => {
  it("needs no signature check, but holds only for the same chain, anchors and validity period", async () => {
    const server = trusting(root);
    const ca = await createCa({ issuer: root, notAfter: 600 });
    const leaf = await createLeaf({ issuer: ca });
    expect(await present([leaf, ca], server)).toBe("accepted");

    const verify = vi.spyOn(crypto.subtle, "verify");
    expect(await present([leaf, ca], server)).toBe("accepted");
    expect(verify).not.toHaveBeenCalled();

    expect(await present([leaf], server)).toMatch(/^mtls.chain/);
    expect(await present([leaf, ca], trusting(await createCa()))).toMatch(/^mtls.chain/);
    vi.setSystemTime(Date.now() + 700_000);
    expect(await present([leaf, ca], server)).toMatch(/^mtls.dates/);
  });
});
