import * as v from "valibot";
import { pastedThumbprint } from "../lib/x509/fingerprint.ts";
import { members, oneOf, origin, text, variableName, wholeNumber } from "./parts.ts";

export const DEFAULT_SECRET_HEADER = "fapi-proxy-secret";

const headerName = v.pipe(
  v.string(),
  v.regex(/^[\w-]+$/, "expected the name of a header, such as X-Client-Cert"),
  v.toLowerCase(),
);

/** Becomes an `x5t#S256`. */
export const fingerprint = v.pipe(
  v.string(),
  v.transform(pastedThumbprint),
  v.string("expected a SHA-256 fingerprint, as from: openssl x509 -noout -fingerprint -sha256"),
);

const responderUrl = v.pipe(
  v.string(),
  v.check(
    (url) => /^https?:\/\/[^@]+$/.test(url) && URL.canParse(url),
    "expected an http:// or https:// URL without a user name",
  ),
);

const ocspSchema = members({
  responder: v.optional(responderUrl),
  when_unavailable: v.optional(oneOf(["refuse", "allow"]), "refuse"),
  cache_seconds: v.optional(wholeNumber(1, 86_400), 300),
});

export type OcspSettings = v.InferOutput<typeof ocspSchema>;

export const mtlsSchema = members({
  origin: origin,
  source: v.optional(oneOf(["cloudflare", "cloudflare-headers", "proxy-header"]), "cloudflare"),
  header: v.optional(headerName),
  secret_env: v.optional(variableName),
  secret_header: v.optional(headerName),
  trust_anchors: v.optional(v.array(text), []),
  revoked_certificates: v.optional(v.array(fingerprint), []),
  ocsp: v.optional(ocspSchema),
});

export type MtlsSettings = v.InferOutput<typeof mtlsSchema>;

/** RFC 8705 §2.1.2: a `tls_client_auth` client has exactly one of these. */
export const subjectRules = {
  tls_client_auth_subject_dn: v.optional(text),
  tls_client_auth_san_dns: v.optional(text),
  tls_client_auth_san_uri: v.optional(text),
  tls_client_auth_san_ip: v.optional(text),
  tls_client_auth_san_email: v.optional(text),
};

/** Each member, the kind of name that it holds, and how that looks. */
export const ALTERNATIVE_NAME_RULES = [
  ["tls_client_auth_san_dns", "dns", "a host name in ASCII, such as client.example.com"],
  ["tls_client_auth_san_uri", "uri", "an absolute URI in ASCII, such as https://client.example.com/app"],
  ["tls_client_auth_san_ip", "ip", "an IP address, such as 192.0.2.1 or 2001:db8::1"],
  ["tls_client_auth_san_email", "email", "an address in ASCII, such as app@client.example.com"],
] as const;
