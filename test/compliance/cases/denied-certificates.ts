import { expect } from "vitest";
import { createCa, createLeaf, signatureTwin } from "../../support/pki.ts";
import { type Area, type Context, holds, ONCE, refuses } from "../harness/case.ts";
import { anchor, presenting, revokedLeaf } from "../harness/credentials.ts";

const operate = ({ site }: Context, name: string, argument?: object) =>
  site.client("fapi2", "operator").operate(name, argument);

const badArgument = (title: string, name: string, bad: object) =>
  refuses(
    "admin.argument",
    "400 invalid_request",
    title,
    (attempt) => (attempt.broken ? operate(attempt, name, bad) : operate(attempt, "listDeniedCertificates")),
    ONCE,
  );

export default {
  clients: { "status-reader": { resource_server: true, profiles: ONCE } },
  cases: [
    refuses(
      "mtls.revoked",
      "401 invalid_client",
      "a certificate that the operator has just denied",
      async (attempt) => {
        const own = await createLeaf({ issuer: anchor });
        const client = attempt.client.as("pki").with({ certificate: presenting(own) });
        (await client.token()).ok;
        const fingerprint = `sha256 Fingerprint=${own.fingerprint.toUpperCase().match(/../g)?.join(":")}`;
        if (attempt.broken) (await operate(attempt, "denyCertificate", { fingerprint })).ok;
        return client.token();
      },
      ONCE,
    ),
    holds(
      "denying a CA stops earlier tokens, however the chain is sent, until that is undone",
      async (context) => {
        const ca = await createCa({ issuer: anchor });
        const own = await createLeaf({ issuer: ca });
        const client = context.site.client("fapi1-advanced").with({ certificate: presenting(own) });
        const tokens = await client.ownTokens({ certificate: presenting(own, await signatureTwin(ca)) });
        const reader = context.client.as("status-reader");
        const state = async () => [
          (await client.call(tokens)).control,
          (await reader.post("/oauth2/introspect", { token: tokens.access_token })).ok.json.active,
        ];
        const listed = async () => (await operate(context, "listDeniedCertificates")).ok.json.certificates;
        const { fingerprint, subject } = ca;
        expect(await state()).toEqual([undefined, true]);

        const deny = async () => (await operate(context, "denyCertificate", { certificate: ca.pem })).ok.json;
        expect(await deny()).toEqual({ fingerprint, changed: true });
        expect(await state()).toEqual(["mtls.revoked", false]);
        expect(await deny()).toEqual({ fingerprint, changed: false });
        expect(await listed()).toContainEqual({
          fingerprint,
          subject,
          source: "operator",
          denied_at: expect.any(String),
        });
        expect(await listed()).toContainEqual({ fingerprint: revokedLeaf.fingerprint, source: "config" });

        (await operate(context, "allowCertificate", { fingerprint: ca.thumbprint })).ok;
        expect(await state()).toEqual([undefined, true]);
        expect(JSON.stringify(await listed())).not.toContain(fingerprint);
      },
      ONCE,
    ),
    badArgument("denying by a SHA-1 fingerprint", "denyCertificate", { fingerprint: "ab".repeat(20) }),
    badArgument("denying a whole chain", "denyCertificate", { certificate: revokedLeaf.pem + anchor.pem }),
    badArgument("denying nothing", "denyCertificate", {}),
    badArgument("allowing what the config denies", "allowCertificate", { certificate: revokedLeaf.pem }),
  ],
} satisfies Area;
