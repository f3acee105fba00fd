import type { Plan } from "../plan.ts";
import { BRAZIL_REGISTRATION } from "./brazil-registration.ts";
import { CIBA_PLANS } from "./ciba.ts";
import { NATIONAL_PLANS } from "./national.ts";
import { OIDC_PLANS } from "./oidc.ts";
import { PLAIN_PLANS } from "./plain.ts";

export const PLANS: readonly Plan[] = [
  // A line for each file of plans.
  ...PLAIN_PLANS,
  ...CIBA_PLANS,
  ...NATIONAL_PLANS,
  BRAZIL_REGISTRATION,
  ...OIDC_PLANS,
];
