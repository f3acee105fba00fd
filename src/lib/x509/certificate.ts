import * as x509 from "@peculiar/asn1-x509";
import { decode } from "./asn1.ts";
import { sameBytes } from "./bytes.ts";
import { issuerKey, type Name, toName } from "./distinguished-name.ts";
import { type Envelope, openEnvelope } from "./envelope.ts";
import { type Extensions, readExtensions } from "./extensions.ts";
import { directoryName, type GeneralName } from "./general-name.ts";
import { acceptedKey, acceptedScheme, type PublicKey, type SignatureScheme } from "./signature.ts";

/** What a certificate says about itself. None of it is verified. */
export interface Certificate extends Extensions {
  der: Uint8Array;
  envelope: Envelope;
  serial: Uint8Array;
  subject: Name;
  issuer: Name;
  selfIssued: boolean;
  subjectEmails: GeneralName[];
  /** In seconds since the epoch. */
  notBefore: number;
  notAfter: number;
  /** These two are `undefined` where weak or unknown. */
  key: PublicKey | undefined;
  signedWith: SignatureScheme | undefined;
}

const EMAIL_ADDRESS = "1.2.840.113549.1.9.1";
const COMMON_NAME = "2.5.4.3";
const HOST_NAME = /^\w(?:[\w-]*\w)?(?:\.\w(?:[\w-]*\w)?)+$/;

/** `undefined` for anything but one well-formed certificate. */
export function parseCertificate(der: Uint8Array): Certificate | undefined {
  const envelope = openEnvelope(der);
  if (!envelope) return undefined;
  try {
    const body = decode(envelope.signed, x509.TBSCertificate);
    const [subject, issuer] = [toName(body.subject), toName(body.issuer)];
    return {
      der,
      envelope,
      serial: new Uint8Array(body.serialNumber),
      subject,
      issuer,
      selfIssued: issuerKey(subject) === issuerKey(issuer),
      subjectEmails: Array.from(body.subject, (relative) => [...relative])
        .flat()
        .filter(({ type }) => type === EMAIL_ADDRESS)
        .map(({ value }) => ({ kind: "email", text: value.ia5String })),
      notBefore: toSeconds(body.validity.notBefore),
      notAfter: toSeconds(body.validity.notAfter),
      key: acceptedKey(body.subjectPublicKeyInfo),
      signedWith: acceptedScheme(body.signature),
      ...readExtensions([...(body.extensions ?? [])]),
    };
  } catch {
    return undefined;
  }
}

/** Whether the certificate's issuer name and authority key identifier (RFC 5280 §4.2.1.1) fit the candidate. */
export function namesAsIssuer({ issuer, authority }: Certificate, candidate: Certificate): boolean {
  const fits = (one?: Uint8Array, other?: Uint8Array) => !one || !other || sameBytes(one, other);
  return (
    issuerKey(issuer) === issuerKey(candidate.subject) &&
    fits(authority.keyId, candidate.keyId) &&
    fits(authority.serial, candidate.serial) &&
    (!authority.issuer || issuerKey(authority.issuer) === issuerKey(candidate.issuer))
  );
}

/** The names that name constraints apply to. Without a DNS name, a client's common name can pass for one. */
export function constrainedNames({ subject, subjectEmails, generalNames }: Certificate, isClient: boolean) {
  const names = [...(subject.length > 0 ? [directoryName(subject)] : []), ...subjectEmails, ...generalNames];
  if (!isClient || generalNames.some(({ kind }) => kind === "DNS")) return names;
  const commonNames = subject.flat().flatMap((part) => (part.oid === COMMON_NAME && "text" in part ? [part.text] : []));
  const hosts = commonNames.filter((text) => HOST_NAME.test(text) || text.includes("\0"));
  return [...names, ...hosts.map((text): GeneralName => ({ kind: "DNS", text }))];
}

function toSeconds(time: x509.Time): number {
  const seconds = time.getTime().getTime() / 1000;
  if (Number.isNaN(seconds)) throw new RangeError("Not a date.");
  return seconds;
}
