import { id_kp_OCSPSigning } from "@peculiar/asn1-x509";
import { expect } from "vitest";
import { type CertificateOptions, createCa, createLeaf, type TestCertificate } from "../../support/pki.ts";
import { type Area, type Context, holds, ONCE, refuses } from "../harness/case.ts";
import { anchor, leaf, presenting, renewedLeaf } from "../harness/credentials.ts";
import { type Conduct, type Responder, startResponder } from "../harness/ocsp-responder.ts";

const INVALID_CLIENT = "401 invalid_client";
const CACHE_SECONDS = 60;
const responders = new Map<string, Responder>();

const deployment = (name: string, options: (responder: Responder) => object) => ({
  clients: ["pki"],
  async config(cleanUp: AsyncDisposableStack) {
    const responder = cleanUp.use(await startResponder());
    responders.set(name, responder);
    return { mtls: { trust_anchors: [anchor.pem], ocsp: { cache_seconds: CACHE_SECONDS, ...options(responder) } } };
  },
});

/** A new certificate under a new CA, each with a responder that calls it good. */
async function enrol(context: Context, { on = "ocsp", ca: caOptions = {} as CertificateOptions } = {}) {
  const site = await context.deployment(on);
  const responder = responders.get(on) as Responder;
  const above = responder.open({ issuer: anchor });
  const ca = await createCa({ issuer: anchor, extensions: above.extensions, ...caOptions });
  const place = responder.open({ issuer: ca });
  const own = await createLeaf({ issuer: ca, extensions: place.extensions });
  [above.good, place.good] = [[ca], [own]];
  const certificate = presenting(own, ca);
  return {
    ...{ site, ca, own, place, above },
    pki: site.client("fapi2", "pki").with({ certificate }),
    /** Its certificate only binds its tokens. */
    bound: site.client("fapi1-advanced").with({ certificate }),
    revoke: () => Object.assign(place, { good: [], revoked: [own] }),
  };
}

const delegate = (issuer: TestCertificate, options?: CertificateOptions) =>
  createLeaf({ subject: "CN=Responder", issuer, purposes: [id_kp_OCSPSigning], ...options });

type Departure = (ca: TestCertificate) => Partial<Conduct> | Promise<Partial<Conduct>>;
const signedBy =
  (make: (ca: TestCertificate) => Promise<TestCertificate>): Departure =>
  async (ca) => ({ signer: await make(ca) });

const UNUSABLE: Record<string, Departure> = {
  "a responder that is down": () => ({ fault: "down" }),
  "a responder that never answers": () => ({ fault: "silent" }),
  "a redirect": () => ({ fault: "redirect" }),
  "an answer that is too long": () => ({ fault: "huge" }),
  "an answer that is not OCSP": () => ({ fault: "garbage" }),
  "an answer with a broken signature": () => ({ flags: ["-ndays", "1", "-badsig"] }),
  "an answer signed over SHA-1": () => ({ flags: ["-ndays", "1", "-rmd", "sha1"] }),
  "an answer past its nextUpdate": () => ({ flags: ["-nmin", "1"] }),
  "an old answer without a nextUpdate": () => ({ flags: [] }),
  "an answer by a namesake CA's responder": signedBy(async ({ subject }) => delegate(await createCa({ subject }))),
  "an answer by another client of the CA": signedBy((issuer) => createLeaf({ issuer })),
  "an answer by a signer with no extended key usage": signedBy((ca) => delegate(ca, { purposes: null })),
  "an answer by an expired responder": signedBy((ca) => delegate(ca, { notAfter: -60 })),
  async "an answer about another certificate"(issuer) {
    const about = await createLeaf({ issuer });
    return { about, good: [about] };
  },
};

export default {
  deployments: {
    ocsp: deployment("ocsp", () => ({})),
    "ocsp-lenient": deployment("ocsp-lenient", () => ({ when_unavailable: "allow" })),
    "ocsp-fixed": deployment("ocsp-fixed", (responder) => ({
      responder: responder.open({ issuer: anchor, good: [leaf], revoked: [renewedLeaf], flags: [] }).url,
    })),
  },
  cases: [
    ...Object.entries(UNUSABLE).map(([title, depart]) =>
      refuses(
        "mtls.ocsp_unavailable",
        "503 temporarily_unavailable",
        title,
        async (attempt) => {
          const { site, pki, place, ca } = await enrol(attempt);
          // OpenSSL's clock stays behind.
          await site.wait(400);
          Object.assign(place, attempt.wrong(await depart(ca), { signer: await delegate(ca) }));
          return pki.token();
        },
        ONCE,
      ),
    ),
    refuses(
      "mtls.ocsp_unknown",
      INVALID_CLIENT,
      "a certificate that its CA does not know",
      async (attempt) => {
        const { pki, place } = await enrol(attempt, { on: "ocsp-lenient" });
        if (attempt.broken) place.good = [];
        return pki.token();
      },
      ONCE,
    ),
    ...(["P-384", "RSA-2048"] as const).map((key) =>
      refuses(
        "mtls.revoked",
        INVALID_CLIENT,
        `a certificate that a CA with a ${key} key calls revoked`,
        async (attempt) => {
          const { pki, revoke } = await enrol(attempt, { ca: { key } });
          if (attempt.broken) revoke();
          return pki.push();
        },
        ONCE,
      ),
    ),
    refuses(
      "mtls.revoked",
      INVALID_CLIENT,
      "a certificate whose CA is revoked",
      async (attempt) => {
        const { bound, above, ca } = await enrol(attempt);
        if (attempt.broken) Object.assign(above, { good: [], revoked: [ca] });
        return bound.token();
      },
      ONCE,
    ),
    refuses(
      "mtls.revoked",
      INVALID_CLIENT,
      "what the configured responder calls revoked",
      async ({ deployment, wrong }) =>
        (await deployment("ocsp-fixed"))
          .client("fapi2", "pki")
          .token({ certificate: presenting(wrong(renewedLeaf, leaf)) }),
      ONCE,
    ),
    holds(
      "answers are cached, and then a revocation reaches API calls",
      async (context) => {
        const { site, bound, place, own, revoke } = await enrol(context);
        const [tokens] = await Promise.all([bound.ownTokens(), bound.ownTokens(), bound.ownTokens()]);
        revoke();
        expect((await bound.call(tokens)).status).toBe(200);
        expect(place.asked).toBe(1);
        await site.wait(CACHE_SECONDS + 1);
        expect((await bound.call(tokens)).control).toBe("mtls.revoked");
        expect((await bound.call(tokens, undefined, { certificate: presenting(own) })).control).toBe("mtls.chain");
      },
      ONCE,
    ),
    holds(
      "an outage can be allowed, but softens no revocation",
      async (context) => {
        const { site, pki, place, revoke } = await enrol(context, { on: "ocsp-lenient" });
        place.fault = "down";
        expect([(await pki.token()).status, (await pki.token()).status, place.asked]).toEqual([200, 200, 1]);
        Object.assign(revoke(), { fault: undefined, flags: ["-nmin", "1"] });
        await site.wait(400);
        expect((await pki.token()).control, "a stale revocation").toBe("mtls.revoked");
        place.fault = "down";
        await site.wait(CACHE_SECONDS + 1);
        expect([(await pki.token()).control, place.asked]).toEqual(["mtls.revoked", 3]);
      },
      ONCE,
    ),
    holds(
      "no responder is asked about a chain that leads to no anchor",
      async (context) => {
        const { pki, bound, place, above } = await enrol(context, { ca: { issuer: await createCa() } });
        expect((await pki.token()).control).toBe("mtls.chain");
        expect((await bound.call(await bound.ownTokens())).status).toBe(200);
        expect([place.asked, above.asked]).toEqual([0, 0]);
      },
      ONCE,
    ),
  ],
} satisfies Area;
