import { COMMON_LIMITS, type Ecosystem } from "./row.ts";

/** Open Finance Brasil. */
export const brazil: Ecosystem = {
  demands: {
    client_limits: {
      ...COMMON_LIMITS,
      auth_methods: ["private_key_jwt"],
      pushed_requests: true,
      min_access_token_seconds: 300,
      max_access_token_seconds: 900,
      encrypted_id_tokens_for: ["fapi1-advanced"],
    },
    consent: { id_from: { scope_prefix: "consent:" } },
    id_token: { omit_acr: false, acr_values: ["urn:brasil:openbanking:loa2", "urn:brasil:openbanking:loa3"] },
  },
  defaults: { scopes: { consents: "Manage your consents", resources: "See which of your products are shared" } },
};
