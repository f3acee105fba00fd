import type { Plan, Site } from "../plan.ts";
import { ADVANCED, fapi1, fapi2, SECURITY, SIGNING } from "./variants.ts";

const site: Site = { id: "plain" };
type Row = Omit<Plan, "group" | "site">;

const METHODS = { jwt: "private_key_jwt", mtls: "mtls" };
const PAIRS = [
  ["jwt", "dpop"],
  ["mtls", "mtls"],
  ["jwt", "mtls"],
  ["mtls", "dpop"],
] as const;

function security(suffix: string, more: object): Row[] {
  return PAIRS.map(([method, binding]) => ({
    id: `fapi2-${method}-${binding}${suffix}`,
    name: SECURITY,
    variant: fapi2(METHODS[method], binding, more),
  }));
}

function signing(id: string, method: keyof typeof METHODS, binding: string): Row {
  const signed = { fapi_request_method: "signed_non_repudiation", fapi_response_mode: "jarm" };
  const client = { profile: "fapi2-message-signing" };
  return { id, name: SIGNING, variant: fapi2(METHODS[method], binding, signed), client };
}

function advanced(id: string, method: keyof typeof METHODS, request: string, response: string): Row {
  const client = {
    profile: "fapi1-advanced",
    ...(response === "plain_response" && { response_types: ["code id_token"] }),
    ...(request === "by_value" && { require_pushed_authorization_requests: false }),
  };
  return { id, name: ADVANCED, variant: fapi1(METHODS[method], request, response), client };
}

const ROWS: Row[] = [
  ...security("", {}),
  ...security("-oauth", { openid: "plain_oauth" }),
  { id: "fapi2-rar", name: SECURITY, variant: fapi2("private_key_jwt", "dpop", { authorization_request_type: "rar" }) },
  {
    id: "fapi2-client-credentials",
    name: SECURITY,
    variant: fapi2("private_key_jwt", "dpop", { fapi_profile: "fapi_client_credentials_grant", openid: "plain_oauth" }),
    client: { grant_types: ["client_credentials"], redirect_uris: [], require_dpop_nonce: true },
  },
  signing("fapi2-message-signing", "jwt", "dpop"),
  ...PAIRS.slice(1).map(([method, binding]) => signing(`fapi2-message-signing-${method}-${binding}`, method, binding)),
  advanced("fapi1-pushed", "jwt", "pushed", "jarm"),
  advanced("fapi1-pushed-jwt-hybrid", "jwt", "pushed", "plain_response"),
  advanced("fapi1-pushed-mtls-jarm", "mtls", "pushed", "jarm"),
  advanced("fapi1-pushed-mtls-hybrid", "mtls", "pushed", "plain_response"),
  advanced("fapi1-by-value", "mtls", "by_value", "plain_response"),
  advanced("fapi1-by-value-mtls-jarm", "mtls", "by_value", "jarm"),
  advanced("fapi1-by-value-jwt-hybrid", "jwt", "by_value", "plain_response"),
  advanced("fapi1-by-value-jwt-jarm", "jwt", "by_value", "jarm"),
];

export const PLAIN_PLANS: Plan[] = ROWS.map((row) => ({ ...row, group: "plain", site }));
