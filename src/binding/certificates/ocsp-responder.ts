import type { MtlsSettings } from "../../config/mtls.ts";
import { boundedFetch } from "../../lib/bounded-fetch.ts";
import { type Certificate, namesAsIssuer, parseCertificate } from "../../lib/x509/certificate.ts";
import { certId, encodeRequest, type OcspAnswer, readAnswer } from "../../lib/x509/ocsp.ts";
import { ACCEPTED_SIGNATURES, verifySignature } from "../../lib/x509/signature.ts";
import { CLOCK_SKEW_SECONDS } from "../../policy/limits.ts";
import { isCurrent } from "./path-rules.ts";
import { isListed } from "./revocation.ts";

const LIMITS = { timeoutMs: 3000, maxBytes: 32 * 1024 };
const SKEW_MS = CLOCK_SKEW_SECONDS * 1000;
/** For an answer without `nextUpdate`, which could otherwise be replayed for ever. */
const UNDATED_LIFE_MS = 300_000;

export type Answer = Pick<OcspAnswer, "status" | "thisUpdate"> & { validUntil: number };

/** RFC 6960 §3.2. Throws, with the reason, unless there is an answer that can be trusted. */
export async function askResponder(
  url: string,
  certificate: Certificate,
  issuer: Certificate,
  mtls: MtlsSettings,
): Promise<Answer> {
  const id = await certId(certificate, issuer);
  const headers = { "content-type": "application/ocsp-request" };
  const response = await boundedFetch(url, { method: "POST", headers, body: encodeRequest(id) }, LIMITS);
  if (response.status !== 200) throw new Error(`It answered with the status ${response.status}.`);
  const answer = readAnswer(new Uint8Array(await response.arrayBuffer()), id);
  if (!answer.signedWith) throw new Error(`Its answer is not signed with ${ACCEPTED_SIGNATURES}.`);
  if (!(await isAuthorized(answer, issuer, mtls))) {
    throw new Error("Its answer is signed by neither the issuer nor a responder that the issuer authorized.");
  }

  const { status, thisUpdate, nextUpdate = thisUpdate + UNDATED_LIFE_MS } = answer;
  const validUntil = nextUpdate + SKEW_MS;
  // Bad news counts however old it is.
  if (status !== "good" || (thisUpdate - SKEW_MS <= Date.now() && Date.now() < validUntil)) {
    return { status, thisUpdate, validUntil };
  }
  throw new Error("Its answer is out of date, or dated ahead.");
}

/** RFC 6960 §4.2.2.2. */
async function isAuthorized(answer: OcspAnswer, issuer: Certificate, mtls: MtlsSettings): Promise<boolean> {
  if (!issuer.key) return false;
  if (await verifySignature(answer, issuer.key)) return true;
  for (const delegate of answer.certificates.map(parseCertificate)) {
    if (!delegate?.key || !delegate.maySignOcsp || !delegate.maySign || delegate.unhandledExtension) continue;
    if (!isCurrent(delegate) || !namesAsIssuer(delegate, issuer) || (await isListed(delegate.der, mtls))) continue;
    if ((await verifySignature(delegate, issuer.key)) && (await verifySignature(answer, delegate.key))) return true;
  }
  return false;
}
