import type { Sentence } from "../languages/en.ts";

/** Scopes that need no entry in the config: their sentence on the consent page, and their claims (OIDC Core §5.4). */
export const STANDARD_SCOPES: ReadonlyMap<string, { sentence: Sentence; claims: readonly string[] }> = new Map([
  ["openid", { sentence: "scope_openid", claims: [] }],
  ["offline_access", { sentence: "scope_offline_access", claims: [] }],
  [
    "profile",
    {
      sentence: "scope_profile",
      claims: [
        ...["name", "family_name", "given_name", "middle_name", "nickname", "preferred_username", "profile"],
        ...["picture", "website", "gender", "birthdate", "zoneinfo", "locale", "updated_at"],
      ],
    },
  ],
  ["email", { sentence: "scope_email", claims: ["email", "email_verified"] }],
  ["phone", { sentence: "scope_phone", claims: ["phone_number", "phone_number_verified"] }],
  ["address", { sentence: "scope_address", claims: ["address"] }],
]);

/** Claims that this server sets itself, and that a login therefore cannot supply. */
export const PROTOCOL_CLAIMS: readonly string[] = [
  ...["iss", "sub", "aud", "exp", "nbf", "iat", "jti", "nonce", "azp", "cnf"],
  ...["auth_time", "acr", "amr", "at_hash", "c_hash", "s_hash"],
];

/** Splits a space-separated list, such as `scope`, and drops repeats. */
export function words(list: string | undefined): string[] {
  return list ? [...new Set(list.split(" ").filter(Boolean))] : [];
}
