import { ACCOUNTS, COMMON_LIMITS, type Ecosystem } from "./row.ts";

/** UK Open Banking. */
export const uk: Ecosystem = {
  demands: {
    client_limits: COMMON_LIMITS,
    consent: { id_from: { claim: "openbanking_intent_id" } },
    id_token: {
      omit_acr: false,
      acr_values: ["urn:openbanking:psd2:sca", "urn:openbanking:psd2:ca"],
      acr_unmet: "access_denied",
    },
  },
  defaults: ACCOUNTS,
};
