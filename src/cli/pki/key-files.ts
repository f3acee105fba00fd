import { createPrivateKey, createPublicKey, type JsonWebKey, type KeyObject, X509Certificate } from "node:crypto";
import type { JWK } from "jose";
import { hasPrivateMembers, whyUnusable } from "../../lib/jwk.ts";
import { tidyJwk } from "../../lib/published-key.ts";
import { ALGORITHMS } from "../../policy/profiles.ts";
import { CommandError } from "../errors.ts";
import { certificateJwk } from "./certificates.ts";
import { firstOf, readContents } from "./key-formats.ts";

/** The DER structures that can hold a private key. Their labels in PEM are not always right, so each is tried. */
const PRIVATE_FORMS = ["pkcs8", "sec1", "pkcs1"] as const;
const PUBLIC_FORMS = ["spki", "pkcs1"] as const;

const toJwk = (key: KeyObject): JWK => key.export({ format: "jwk" });
const asCertificate = (der: Buffer): X509Certificate[] => firstOf([der], (raw) => new X509Certificate(raw));
const asPrivateKey = (key: Buffer): KeyObject[] =>
  firstOf(PRIVATE_FORMS, (type) => createPrivateKey({ key, format: "der", type }));

/** The one private key in a file. A JWK keeps the members that say what it is called and what it is for. */
export async function readPrivateKey(file: string): Promise<JWK> {
  const { jwks, structures } = await readContents(file);
  const keys = [
    ...structures.flatMap(asPrivateKey).flatMap((key) => firstOf([key], toJwk)),
    ...jwks.flatMap(({ kid, alg, use, ...key }) =>
      firstOf([key as JsonWebKey], () => ({ ...toJwk(createPrivateKey({ key, format: "jwk" })), kid, alg, use })),
    ),
  ];
  if (keys[0] && keys.length === 1) return keys[0];
  const found = keys.length || "none that is whole and of a usable type";
  throw new CommandError(`Expected one private key in ${file}, as PEM or a JWK, but found ${found}.`);
}

/** Of a chain of certificates, only the holder's key is taken: its issuers must not sign for it. */
export async function readPublicKeys(file: string): Promise<JWK[]> {
  const { jwks: written, structures } = await readContents(file);
  const jwks = written.map(tidyJwk);
  if (jwks.some(hasPrivateMembers) || structures.flatMap(asPrivateKey).length > 0) {
    throw new CommandError(`${file} holds a private key. Register only the public key; the client keeps the other.`);
  }
  for (const [index, key] of jwks.entries()) {
    if (firstOf([key], () => createPublicKey({ key, format: "jwk" })).length > 0) continue;
    const reason = whyUnusable(key, ALGORITHMS) ?? "its numbers are not those of a key";
    throw new CommandError(`Expected only whole public keys in ${file}, but key ${index + 1} is none: ${reason}.`);
  }
  const certificates = structures.flatMap(asCertificate);
  const keys = [
    ...structures.flatMap((key) =>
      firstOf(PUBLIC_FORMS, (type) => toJwk(createPublicKey({ key, format: "der", type }))),
    ),
    ...jwks,
  ];
  const certified = certificates.length > 0 ? firstOf([holderOf(file, certificates).toString()], certificateJwk) : [];
  const isAllRead = keys.length + certificates.length === structures.length + jwks.length;
  if (isAllRead && keys.length + certified.length > 0) return [...keys, ...certified];
  throw new CommandError(`Expected only whole public keys in ${file}, as a JWK Set, a JWK, PEM or a certificate.`);
}

/** A bundle may list the client's own certificate anywhere among those of its issuers. */
export function holderOf(file: string, bundle: X509Certificate[]): X509Certificate {
  const [leaf, ...others] = bundle.filter(
    (one) => !bundle.some((other) => !other.raw.equals(one.raw) && other.checkIssued(one)),
  );
  if (leaf && others.every(({ raw }) => raw.equals(leaf.raw))) return leaf;
  throw new CommandError(`Expected the certificate of one client in ${file}.`);
}

/** In the file's order. Anything else in it, such as the certificate's key, is skipped. */
export async function readCertificates(file: string): Promise<[X509Certificate, ...X509Certificate[]]> {
  const [first, ...others] = (await readContents(file)).structures.flatMap(asCertificate);
  if (first) return [first, ...others];
  throw new CommandError(`Expected a whole X.509 certificate in ${file}, as PEM, DER or PKCS #7.`);
}
