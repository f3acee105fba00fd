import { canonicalName } from "../lib/x509/alternative-name.ts";
import { parseName } from "../lib/x509/distinguished-name.ts";
import type { ClientEntry } from "./client.ts";
import type { Fault } from "./fault.ts";
import { ALTERNATIVE_NAME_RULES, DEFAULT_SECRET_HEADER, type MtlsSettings } from "./mtls.ts";
import { anchorFaults } from "./mtls-anchors.ts";

const NO_CERTIFICATE = "cloudflare-headers does not carry the certificate itself";

/** What is wrong with the `mtls` section. */
export function* mtlsFaults(mtls: MtlsSettings): Iterable<Fault> {
  if (mtls.source === "proxy-header") {
    for (const member of ["header", "secret_env"] as const) {
      if (!mtls[member]) yield { path: [member], message: "the source proxy-header needs this member" };
    }
    if (mtls.header === (mtls.secret_header ?? DEFAULT_SECRET_HEADER)) {
      yield { path: ["header"], message: "the proxy's secret is in this header; each needs its own" };
    }
  } else {
    for (const member of ["header", "secret_env", "secret_header"] as const) {
      if (mtls[member])
        yield { path: [member], message: "only the source proxy-header reads this; remove it, or use that source" };
    }
  }

  if (mtls.source === "cloudflare-headers" && mtls.trust_anchors.length > 0) {
    yield {
      path: ["trust_anchors"],
      message: `${NO_CERTIFICATE}, so no chain can be checked; use the source cloudflare`,
    };
  }
  if (mtls.ocsp && mtls.trust_anchors.length === 0) {
    yield {
      path: ["ocsp"],
      message: "an answer is checked against the certificate's CA, so this needs mtls.trust_anchors",
    };
  }
  yield* anchorFaults(mtls.trust_anchors);
}

/** What keeps a `tls_client_auth` client from being checked. `mtls` is left out where it is missing or broken. */
export function* pkiClientFaults(client: ClientEntry, mtls: MtlsSettings | undefined): Iterable<Fault> {
  if (client.token_endpoint_auth_method !== "tls_client_auth") return;

  const subject = client.tls_client_auth_subject_dn;
  if (subject !== undefined && !parseName(subject)) {
    const message =
      "expected a name such as CN=app,O=Example,C=GB, with an OID for any unusual attribute, " +
      "as from: openssl x509 -noout -subject -nameopt RFC2253";
    yield { path: ["tls_client_auth_subject_dn"], message };
  }
  for (const [member, kind, expected] of ALTERNATIVE_NAME_RULES) {
    const name = client[member];
    if (name === undefined) continue;
    if (!canonicalName(kind, name)) yield { path: [member], message: `expected ${expected}` };
    if (mtls?.source === "cloudflare-headers") {
      yield { path: [member], message: `${NO_CERTIFICATE}; use tls_client_auth_subject_dn, or the source cloudflare` };
    }
  }

  const path = ["token_endpoint_auth_method"];
  if (mtls?.source === "proxy-header" && mtls.trust_anchors.length === 0) {
    yield { path, message: "with the source proxy-header, tls_client_auth needs mtls.trust_anchors" };
  }
  if (mtls?.source === "cloudflare-headers" && mtls.revoked_certificates.length > 0) {
    const message = `${NO_CERTIFICATE}, so a re-encoded one would slip past mtls.revoked_certificates; use the source cloudflare`;
    yield { path, message };
  }
}
