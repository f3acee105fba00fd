import { nowSeconds } from "../lib/clock.ts";
import { type Certificate, parseCertificate } from "../lib/x509/certificate.ts";
import { outline } from "../lib/x509/der.ts";
import { formatName } from "../lib/x509/distinguished-name.ts";
import { decodePem } from "../lib/x509/pem.ts";
import { ACCEPTED_KEYS } from "../lib/x509/signature.ts";
import type { Fault } from "./fault.ts";
import type { MtlsSettings } from "./mtls.ts";

/** This runs at start-up, so it parses certificates only as far as the first usable one. */
export function* anchorFaults(pems: readonly string[]): Iterable<Fault> {
  const entries = pems.map(decodePem);
  const anyUsable = entries.some((entry) => entry?.some((der, at) => !whyUnusable(parseCertificate(der), at)));
  for (const [index, entry] of entries.entries()) {
    const fault = (message: string): Fault => ({ path: ["trust_anchors", index], message });
    if (/PRIVATE\s+KEY-/.test(pems[index] ?? "")) {
      yield fault("this holds a private key: give only the certificate, and replace the key");
    }
    if (!entry?.every(outline)) {
      yield fault(
        "expected X.509 certificates in PEM, each from -----BEGIN CERTIFICATE----- to -----END CERTIFICATE-----",
      );
    } else if (!anyUsable) {
      yield* entry.map((der, at) => fault(`${whyUnusable(parseCertificate(der), at)}; no other anchor is usable`));
    }
  }
}

/** Names each anchor that can vouch for nobody. */
export function anchorWarnings(mtls: MtlsSettings | undefined): Fault[] {
  return (mtls?.trust_anchors ?? []).flatMap((pem, index) =>
    (decodePem(pem) ?? []).map(parseCertificate).flatMap((anchor, at) => {
      const reason = whyUnusable(anchor, at) ?? (anchor && whyExpired(anchor));
      return reason ? [{ path: ["mtls", "trust_anchors", index], message: `${reason}, so it vouches for nobody` }] : [];
    }),
  );
}

function whyUnusable(anchor: Certificate | undefined, position: number): string | undefined {
  if (!anchor) return `certificate number ${position + 1} is malformed`;
  const name = nameOf(anchor);
  if (!anchor.isCa || !anchor.maySignCertificates) return `${name} is not a CA that may sign certificates`;
  if (!anchor.allowsClientAuth) return `${name} has an extended key usage without clientAuth`;
  if (!anchor.key) return `${name} needs a key that is ${ACCEPTED_KEYS}`;
  return anchor.unhandledExtension && `${name} depends on the unsupported extension ${anchor.unhandledExtension}`;
}

function whyExpired(anchor: Certificate): string | undefined {
  if (nowSeconds() <= anchor.notAfter) return undefined;
  return `${nameOf(anchor)} expired on ${new Date(anchor.notAfter * 1000).toISOString().slice(0, 10)}`;
}

/** A bundle is somebody else's text, and must not write to the terminal. */
function nameOf({ subject }: Certificate): string {
  return `"${formatName(subject).replace(/\p{C}/gu, "?")}"`;
}
