import { VERIFIED } from "../authorization/verified-claims.ts";
import type { Settings } from "../config/schema.ts";

/** What the metadata says of the claims that a request can name. */
export function claimsMetadata(
  { consent, id_token: idToken, request_parameters }: Settings,
  ofLogin: readonly string[],
): object {
  const from = consent?.id_from;
  const offered = ofLogin.includes(VERIFIED) && idToken.verified_claims;
  return {
    claims_supported: [
      ...new Set([
        ...["sub", "iss", "auth_time", ...(idToken.omit_acr ? [] : ["acr"]), "amr", ...ofLogin],
        ...(from && "claim" in from ? [from.claim] : []),
        ...(idToken.txn ? ["txn"] : []),
        ...Object.keys(request_parameters).flatMap((pointer) => /^\/claims\/([^/]+)$/.exec(pointer)?.[1] ?? []),
      ]),
    ],
    ...(offered && {
      trust_frameworks_supported: offered.trust_frameworks,
      claims_in_verified_claims_supported: offered.claims,
    }),
  };
}
