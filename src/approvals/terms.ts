import type { Settings } from "../config/schema.ts";
import { nowSeconds } from "../lib/clock.ts";
import type { AuthorizationDetail, DetailTerms } from "../store/records.ts";

// How long a detail counts, and for which actions: never more than the page said, nor more than the config says now.

/** What a token says of its details. */
export interface Approved {
  authorization_details?: AuthorizationDetail[];
  auth_time?: number;
  /** When the user approved them, in seconds, and on which terms. */
  approval?: { at: number; terms?: Record<string, DetailTerms> };
}

/** The terms that the consent page gives for these details. */
export function termsOf(settings: Settings, details: AuthorizationDetail[]): Record<string, DetailTerms> | undefined {
  if (details.length === 0) return undefined;
  return Object.fromEntries(
    details.map(({ type }) => {
      const { lifetime_seconds: seconds, actions } = settings.authorization_details_types[type] ?? {};
      return [type, { seconds, actions: actions && Object.keys(actions) }];
    }),
  );
}

/** The second from which details of this type no longer count. The login came before the consent, so it can stand in. */
export function endOf(settings: Settings, { approval, auth_time = 0 }: Approved, type: string): number {
  const lifetimes = [settings.authorization_details_types[type]?.lifetime_seconds, approval?.terms?.[type]?.seconds];
  return (approval?.at ?? auth_time) + Math.min(...lifetimes.map((seconds) => seconds ?? Number.POSITIVE_INFINITY));
}

export function liveDetails(settings: Settings, approved: Approved): AuthorizationDetail[] | undefined {
  const live = approved.authorization_details?.filter(({ type }) => nowSeconds() < endOf(settings, approved, type));
  return live?.length ? live : undefined;
}

/** A detail that names no actions has those that its type declared, or all if that declared none at the time. */
export function allowsAction({ approval }: Approved, detail: AuthorizationDetail, action: string): boolean {
  const actions = detail.actions ?? approval?.terms?.[detail.type]?.actions;
  return actions === undefined || [actions].flat().includes(action);
}
