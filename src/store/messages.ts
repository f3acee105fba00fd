import type { Access, AuthorizationDetail } from "./records.ts";

/** What the consent service is sent. Some wait in the store until it takes them. */
export interface ConsentMessage {
  event: "review" | "approved" | "denied" | "revoked";
  /** The same each time that one event is sent. */
  event_id: string;
  client_id: string;
  sub?: string;
  scope?: string;
  authorization_details?: AuthorizationDetail[];
  consent_id?: string;
  grant_id?: string;
  /** The language of the consent page, for the labels of choices. */
  language?: string;
}

export function messageAbout(
  event: ConsentMessage["event"],
  parties: Pick<ConsentMessage, "client_id" | "sub" | "grant_id" | "language">,
  { scope, details, consentId }: Access,
): ConsentMessage {
  return {
    event,
    event_id: crypto.randomUUID(),
    ...parties,
    scope: scope.join(" "),
    authorization_details: details.length > 0 ? details : undefined,
    consent_id: consentId,
  };
}
