import { COMMON_LIMITS, type Ecosystem, FAPI2 } from "./row.ts";

/** Open Finance in the United Arab Emirates. Its consents are authorization details, which the operator declares. */
export const uae: Ecosystem = {
  demands: {
    client_limits: { ...COMMON_LIMITS, profiles: FAPI2, auth_methods: ["private_key_jwt"], signed_requests: true },
  },
};
