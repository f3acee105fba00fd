import { BasicConstraints } from "@peculiar/asn1-x509";
import { decodeJwt } from "jose";
import { expect } from "vitest";
import type { ControlName } from "../../../src/policy/controls/index.ts";
import { certificateJwk } from "../../support/index.ts";
import {
  type CertificateOptions,
  createCa,
  createKey,
  createLeaf,
  extension,
  nameConstraints,
  policies,
  policyConstraint,
  SERVER_AUTH,
  signatureTwin,
} from "../../support/pki.ts";
import { type Area, FAPI, holds, ONCE, refuses } from "../harness/case.ts";
import { anchor, leaf, presenting, renewedLeaf, revokedCa, revokedLeaf } from "../harness/credentials.ts";

const INVALID_CLIENT = "401 invalid_client";
const DAY = 86_400;
const selfSigned = await createLeaf();
const pki = (rule: string, name: string) => ({
  token_endpoint_auth_method: "tls_client_auth",
  [`tls_client_auth_${rule}`]: name,
});

const ALTERNATIVE_NAMES = [
  ["san_dns", "dNSName", "app.client.example", "app.client.example.evil.example"],
  ["san_uri", "uniformResourceIdentifier", "https://client.example/app", "https://client.example/App"],
  ["san_ip", "iPAddress", "192.0.2.1", "192.0.2.10"],
  ["san_email", "rfc822Name", "app@client.example", "App@client.example"],
] as const;

const UNUSUAL_SUBJECT = "CN=Zoë \\+ Co,O=Example\\, Ltd,C=GB";
const AS_TYPED = [
  "cn=ZOË \\+ co, o=example\\, ltd, c=gb",
  "2.5.4.3=Zo\\C3\\AB \\2B Co,2.5.4.10=Example\\2C Ltd,2.5.4.6=GB",
];

/** A chain of the anchor, an intermediate and a leaf, in which one of the last two is made with other options. */
function badChain(control: ControlName, title: string, faults: { ca?: CertificateOptions; leaf?: CertificateOptions }) {
  return refuses(control, INVALID_CLIENT, title, async ({ client, wrong }) => {
    const ca = await createCa({ issuer: anchor, ...wrong(faults.ca) });
    const certificate = presenting(await createLeaf({ issuer: ca, ...wrong(faults.leaf) }), ca);
    return client.as("pki").token({ certificate });
  });
}

async function chainOf(length: number, top?: CertificateOptions) {
  let issuer = await createCa({ issuer: anchor, ...top });
  const chain = [issuer];
  while (chain.length < length - 1) {
    issuer = await createCa({ issuer });
    chain.unshift(issuer);
  }
  return presenting(await createLeaf({ issuer }), ...chain);
}

export default {
  clients: {
    pki: pki("subject_dn", leaf.subject),
    pinned: {
      token_endpoint_auth_method: "self_signed_tls_client_auth",
      jwks: { keys: [certificateJwk(selfSigned.pem)] },
    },
    ...Object.fromEntries(ALTERNATIVE_NAMES.map(([rule, , name]) => [rule, pki(rule, name)])),
    ...Object.fromEntries(
      AS_TYPED.map((name, index) => [`typed-${index}`, { ...pki("subject_dn", name), profiles: ONCE }]),
    ),
  },
  cases: [
    ...(
      [
        ["tls_client_auth", "pki", leaf],
        ["self_signed_tls_client_auth", "pinned", selfSigned],
      ] as const
    ).flatMap(([method, name, own]) => [
      refuses("mtls.required", INVALID_CLIENT, `${method} with the certificate absent`, ({ client, wrong }) =>
        client.as(name).token({ certificate: wrong("none" as const, presenting(own)) }),
      ),
      refuses(
        "mtls.required",
        INVALID_CLIENT,
        `${method} at the issuer's origin`,
        ({ client, wrong }) => client.as(name).token({ certificate: wrong(null, presenting(own)) }),
        ONCE,
      ),
      refuses(
        "access.certificate",
        "401 invalid_token",
        `a ${method} token with a thumbprint mismatch`,
        async ({ client, wrong }) => {
          const holder = client.as(name).with({ certificate: presenting(own), proof: null });
          return holder.call(await holder.ownTokens(), undefined, wrong({ certificate: presenting(renewedLeaf) }));
        },
        FAPI,
      ),
      holds(
        `${method} with the certificate present binds the token to its thumbprint`,
        async ({ client }) => {
          const { access_token } = await client.as(name).ownTokens({ certificate: presenting(own), proof: null });
          expect(decodeJwt(access_token).cnf).toEqual({ "x5t#S256": own.thumbprint });
        },
        FAPI,
      ),
    ]),
    refuses(
      "mtls.registered",
      INVALID_CLIENT,
      "a thumbprint mismatch: another certificate for the same key",
      async ({ client, wrong }) =>
        client
          .as("pinned")
          .token({ certificate: presenting(wrong(await createLeaf({ key: selfSigned.key }), selfSigned)) }),
    ),
    refuses("mtls.revoked", INVALID_CLIENT, "a certificate on the deny list", ({ client, wrong }) =>
      client.as("pki").token({ certificate: wrong(presenting(revokedLeaf)) }),
    ),
    refuses(
      "mtls.revoked",
      INVALID_CLIENT,
      "a listed certificate with its signature mirrored",
      async ({ client, wrong }) =>
        client.as("pki").token({ certificate: presenting(await signatureTwin(wrong(revokedLeaf, leaf))) }),
      ONCE,
    ),
    refuses("mtls.size", INVALID_CLIENT, "a chain of 9 certificates", async ({ client, wrong }) =>
      client.as("pki").token({ certificate: await chainOf(wrong(9, 8)) }),
    ),
    refuses(
      "mtls.revoked",
      INVALID_CLIENT,
      "a certificate from a CA on the deny list",
      async ({ client, wrong }) => {
        const issuer = wrong(revokedCa, await createCa({ issuer: anchor }));
        return client.as("pki").token({ certificate: presenting(await createLeaf({ issuer }), issuer) });
      },
      ONCE,
    ),
    refuses(
      "mtls.dates",
      INVALID_CLIENT,
      "a certificate that has worked, once it expires",
      async ({ client, site, wrong }) => {
        const notAfter = site.now() - Date.now() / 1000 + 100;
        const certificate = presenting(await createLeaf({ issuer: anchor, notAfter }));
        (await client.as("pki").token({ certificate })).ok;
        await site.wait(wrong(102, 80));
        return client.as("pki").token({ certificate });
      },
      ONCE,
    ),
    badChain("mtls.chain", "a CA that is no anchor", { ca: { issuer: undefined } }),
    badChain("mtls.chain", "a self-signed certificate with the right subject", { leaf: { issuer: undefined } }),
    badChain("mtls.signature", "a CA that only names the anchor", {
      ca: { issuer: { ...anchor, key: await createKey() } },
    }),
    badChain("mtls.algorithm", "a signature over SHA-1", { ca: { hash: "SHA-1" } }),
    badChain("mtls.key", "a CA with a 1,024-bit RSA key", { ca: { key: await createKey("RSA-1024") } }),
    badChain("mtls.dates", "an expired certificate", { leaf: { notAfter: -60 } }),
    badChain("mtls.dates", "a CA that is not yet valid", { ca: { notBefore: 30 * DAY, notAfter: 60 * DAY } }),
    badChain("mtls.extension", "an unknown critical extension", {
      leaf: { extensions: [extension("2.999.1", new BasicConstraints(), true)] },
    }),
    badChain("mtls.purpose", "a server's certificate", { leaf: { purposes: [SERVER_AUTH] } }),
    badChain("mtls.key_usage", "a key that may not sign", { leaf: { keyUsage: ["keyAgreement"] } }),
    badChain("mtls.ca", "an issuer that is no CA", { ca: { ca: false } }),
    badChain("mtls.ca_key_usage", "an issuer that may not sign certificates", {
      ca: { keyUsage: ["digitalSignature"] },
    }),
    refuses("mtls.path_length", INVALID_CLIENT, "a CA below one that allows none", async ({ client, wrong }) =>
      client.as("pki").token({ certificate: await chainOf(3, { pathLength: wrong(0, 1) }) }),
    ),
    ...ALTERNATIVE_NAMES.map(([rule, kind, name]) =>
      refuses(
        "mtls.name_constraints",
        INVALID_CLIENT,
        `${name} from a CA that may not vouch for it`,
        async ({ client, wrong }) => {
          const base = { [kind]: kind === "iPAddress" ? "192.0.2.0/24" : "client.example" };
          const constraints = wrong(nameConstraints([], [base]), nameConstraints([base]));
          const issuer = await createCa({ issuer: anchor, extensions: [constraints] });
          return client
            .as(rule)
            .token({ certificate: presenting(await createLeaf({ issuer, names: [{ [kind]: name }] }), issuer) });
        },
        ONCE,
      ),
    ),
    refuses(
      "mtls.policy",
      INVALID_CLIENT,
      "another policy than the CA requires",
      async ({ client, wrong }) => {
        const extensions = [policies("2.999.1"), policyConstraint("requireExplicitPolicy", 0)];
        const issuer = await createCa({ issuer: anchor, extensions });
        const certificate = await createLeaf({ issuer, extensions: [policies(wrong("2.999.2", "2.999.1"))] });
        return client.as("pki").token({ certificate: presenting(certificate, issuer) });
      },
      ONCE,
    ),
    badChain("mtls.subject_dn", "another subject", { leaf: { subject: "CN=other,O=Example,C=GB" } }),
    ...ALTERNATIVE_NAMES.map(([rule, kind, name, nearMiss]) =>
      refuses(`mtls.${rule}`, INVALID_CLIENT, `the name ${nearMiss}`, async ({ client, wrong }) => {
        const certificate = await createLeaf({ issuer: anchor, names: [{ [kind]: wrong(nearMiss, name) }] });
        return client.as(rule).token({ certificate: presenting(certificate) });
      }),
    ),

    holds(
      "subject names match as people type them",
      async ({ client }) => {
        const certificate = presenting(await createLeaf({ issuer: anchor, subject: UNUSUAL_SUBJECT }));
        for (const [index, typed] of AS_TYPED.entries()) {
          expect((await client.as(`typed-${index}`).token({ certificate })).status, typed).toBe(200);
        }
      },
      ONCE,
    ),
    holds(
      "a subject in the wrong order is refused, and told so",
      async ({ client }) => {
        const certificate = presenting(await createLeaf({ issuer: anchor, subject: "C=GB,O=Example,CN=app" }));
        const refused = await client.as("pki").token({ certificate });
        expect(refused.control).toBe("mtls.subject_dn");
        expect(refused.fault.error_description).toMatch(/order/);
      },
      ONCE,
    ),
  ],
} satisfies Area;
