import type { JsonObject } from "../../lib/json.ts";

/** An ecosystem's rules, as members of the config. */
export interface Ecosystem {
  /** What the config may tighten, and never loosen. */
  demands: JsonObject;
  /** What the config may replace. */
  defaults?: JsonObject;
}

export const FAPI2 = ["fapi2", "fapi2-message-signing"];

/** The `client_limits` that most ecosystems share. */
export const COMMON_LIMITS = {
  profiles: ["fapi1-advanced", ...FAPI2],
  algorithms: ["PS256"],
  certificate_bound_tokens: true,
};

export const PAIRWISE = { pairwise_secret_env: "PAIRWISE_SECRET" };
export const ACCOUNTS = { scopes: { accounts: "See your accounts" } };
