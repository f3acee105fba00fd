import { base64url } from "jose";
import { fromHex, toHex } from "./bytes.ts";

/** A SHA-256 fingerprint in hex, as `x5t#S256`. */
export function hexThumbprint(hex: string): string | undefined {
  return /^[0-9a-f]{64}$/i.test(hex) ? base64url.encode(fromHex(hex)) : undefined;
}

/** A SHA-256 fingerprint as OpenSSL, keytool, a browser or a token shows it, as `x5t#S256`. */
export function pastedThumbprint(text: string): string | undefined {
  // \p{Cf}: Windows puts an invisible direction mark in front of a copied fingerprint.
  const bare = text.replace(/[\s\p{Cf}]/gu, "").replace(/^sha-?256(fingerprint)?[:=]/i, "");
  // Hex of the wrong length is a slip, even where it could pass for base64.
  if (/^[0-9a-f:]*$/i.test(bare)) return hexThumbprint(bare.replaceAll(":", ""));
  if (!/^[\w+/-]{42}[AEIMQUYcgkosw048]=?$/.test(bare)) return undefined;
  return bare.slice(0, 43).replaceAll("+", "-").replaceAll("/", "_");
}

export function hexFingerprint(thumbprint: string): string {
  return toHex(base64url.decode(thumbprint));
}
