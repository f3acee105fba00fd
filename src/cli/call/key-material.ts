import { createPrivateKey, type JsonWebKey } from "node:crypto";
import { existsSync } from "node:fs";
import { importJWK, type JWK } from "jose";
import type { Client } from "../../config/registry.ts";
import { fitsAlgorithm, publicMembers } from "../../lib/jwk.ts";
import { CommandError } from "../errors.ts";
import type { Identity } from "../pki/certificates.ts";
import { readCertificates, readPrivateKey } from "../pki/key-files.ts";

export interface SigningKey {
  key: CryptoKey;
  kid?: string;
  alg: string;
}

export function registeredKey({ jwks }: Client, jwk: JWK): JWK | undefined {
  const wanted = JSON.stringify(publicMembers(jwk));
  return jwks?.keys.find((key) => JSON.stringify(publicMembers(key)) === wanted);
}

/** A PEM file has no `kid` or `alg`, so they come from the client's entry. */
export async function signingKey(client: Client, jwk: JWK, demanded?: string): Promise<SigningKey> {
  const known = registeredKey(client, jwk) ?? jwk;
  const allowed = demanded ? [demanded] : client.rules.algorithms;
  const alg = allowed.find((name) => fitsAlgorithm({ ...publicMembers(jwk), alg: known.alg }, name));
  if (!alg) throw new CommandError(`${client.client_id} signs with ${allowed.join(", ")}, and this key fits none.`);
  return { key: (await importJWK({ ...jwk, alg }, alg)) as CryptoKey, kid: known.kid ?? undefined, alg };
}

/** A certificate, its chain and its key, which is in one of `keyFiles`, in the file itself, or beside it. */
export async function readIdentity(file: string, keyFiles: readonly string[]): Promise<Identity & { jwk: JWK }> {
  const chain = await readCertificates(file);
  const stem = file.replace(/\.\w+$/, "");
  const named = await Promise.all(keyFiles.map(readPrivateKey));
  const nearby = [file, `${stem}-key.pem`, `${stem}.key`].filter(existsSync);
  const guessed = await Promise.all(nearby.map((path) => readPrivateKey(path).catch(() => [])));
  for (const jwk of [...named, ...guessed.flat()]) {
    const key = createPrivateKey({ key: jwk as JsonWebKey, format: "jwk" });
    const leaf = chain.find((certificate) => certificate.checkPrivateKey(key));
    if (!leaf) continue;
    const cert = [leaf, ...chain.filter((other) => other !== leaf)].join("");
    return { cert, key: key.export({ type: "pkcs8", format: "pem" }).toString(), jwk };
  }
  throw new CommandError(`The private key of the certificate in ${file} was not found. Name its file with --key.`);
}
