import type { ApprovalRule } from "../config/approval.ts";
import type { DetailType } from "../config/details.ts";
import type { Wording } from "../languages/tags.ts";
import type { AuthorizationDetail } from "../store/records.ts";
import { declaresLocations } from "./declared.ts";

/** What a detail lets its client do, where, how often and for how long. */
export interface Offer {
  actions: { words: Wording; isOnce: boolean }[];
  locations: string[];
  /** Whether the whole detail lets only one call through. */
  isOnce: boolean;
  seconds: number;
}

export function offerOf(
  type: DetailType,
  detail: AuthorizationDetail,
  allRules: readonly ApprovalRule[],
  grantSeconds: number,
): Offer {
  const rules = allRules.filter((rule) => rule.type === detail.type);
  const actions = Object.entries(type.actions ?? {})
    .filter(([name]) => !Array.isArray(detail.actions) || detail.actions.map(String).includes(name))
    .map(([name, words]) => ({ words, isOnce: allSingleUse(rules.filter(({ action = name }) => action === name)) }));
  return {
    actions,
    locations: Array.isArray(detail.locations) && !declaresLocations(type) ? detail.locations.map(String) : [],
    isOnce: type.actions ? actions.every(({ isOnce }) => isOnce) : allSingleUse(rules),
    seconds: Math.min(type.lifetime_seconds ?? grantSeconds, grantSeconds),
  };
}

/** With no rule, nothing here counts the calls. */
function allSingleUse(rules: ApprovalRule[]): boolean {
  return rules.length > 0 && rules.every(({ single_use }) => single_use);
}
