import type { Plan } from "../plan.ts";
import { PLAIN_PLANS } from "./plain.ts";

export const PLANS: readonly Plan[] = [
  // A line for each file of plans.
  ...PLAIN_PLANS,
];
