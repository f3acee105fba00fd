import { ACCOUNTS, COMMON_LIMITS, type Ecosystem } from "./row.ts";

/** Open Banking in Saudi Arabia. */
export const ksa: Ecosystem = {
  demands: {
    client_limits: { ...COMMON_LIMITS, pushed_requests: true, signed_requests: true },
    consent: { id_from: { scope_prefix: "accounts:", counts_as: "accounts" } },
  },
  defaults: ACCOUNTS,
};
