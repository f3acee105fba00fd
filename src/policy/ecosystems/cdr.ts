import { COMMON_LIMITS, type Ecosystem, FAPI2, PAIRWISE } from "./row.ts";

const SHARING = "/claims/sharing_duration";

/** Australia's Consumer Data Right. */
export const cdr: Ecosystem = {
  demands: {
    client_limits: {
      ...COMMON_LIMITS,
      algorithms: ["PS256", "ES256"],
      auth_methods: ["private_key_jwt"],
      min_access_token_seconds: 120,
      max_access_token_seconds: 600,
      encrypted_id_tokens_for: FAPI2,
      pairwise_subjects: true,
    },
    request_parameters: { [SHARING]: { type: "lifetime", maximum: 365 * 86_400 } },
    id_token: { omit_acr: false, acr_values: ["urn:cds.au:cdr:2", "urn:cds.au:cdr:3"] },
  },
  defaults: PAIRWISE,
};
