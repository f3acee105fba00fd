import type { Plan } from "../plan.ts";

export const SECURITY = "fapi2-security-profile-final-test-plan";
export const SIGNING = "fapi2-message-signing-final-test-plan";
export const ADVANCED = "fapi1-advanced-final-test-plan";

export function fapi2(client_auth_type: string, sender_constrain: string, more = {}): Plan["variant"] {
  return { fapi_profile: "plain_fapi", openid: "openid_connect", client_auth_type, sender_constrain, ...more };
}

export function fapi1(client_auth_type: string, fapi_auth_request_method: string, fapi_response_mode: string) {
  return { fapi_profile: "plain_fapi", client_auth_type, fapi_auth_request_method, fapi_response_mode };
}
