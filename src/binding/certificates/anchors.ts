import { type Certificate, parseCertificate } from "../../lib/x509/certificate.ts";
import { outline } from "../../lib/x509/der.ts";
import { decodeName, issuerKey, type Name } from "../../lib/x509/distinguished-name.ts";
import { decodePem } from "../../lib/x509/pem.ts";

/** Gives the trust anchors that have a subject. */
export type Anchors = (subject: Name) => readonly Certificate[];

/** A national bundle holds hundreds of CAs, so each is parsed only when a chain names it. */
export function indexAnchors(pems: readonly string[]): Anchors {
  const encoded = Map.groupBy(
    pems.flatMap((pem) => decodePem(pem) ?? []),
    subjectKey,
  );
  const parsed = new Map<string, Certificate[]>();
  return (subject) => {
    const key = issuerKey(subject);
    const found = parsed.get(key) ?? encoded.get(key)?.flatMap((der) => parseCertificate(der) ?? []);
    if (found) parsed.set(key, found);
    return found ?? [];
  };
}

function subjectKey(der: Uint8Array): string | undefined {
  try {
    return issuerKey(decodeName(outline(der)?.subject ?? new Uint8Array()));
  } catch {
    return undefined;
  }
}
