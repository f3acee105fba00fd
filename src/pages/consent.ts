import { html } from "hono/html";
import { checkFields } from "../approvals/check-fields.ts";
import { type Offer, offerOf } from "../approvals/offer.ts";
import { isConsentScope } from "../authorization/consent-id.ts";
import type { Client } from "../config/registry.ts";
import type { Choice, Picked } from "../consent/choices.ts";
import { adopt } from "../http/responses.ts";
import { formatTicket, type Ticket } from "../login/ticket.ts";
import { displayName } from "../login/user.ts";
import { PATHS } from "../policy/paths.ts";
import { quote, Refusal } from "../policy/refusal.ts";
import { STANDARD_SCOPES } from "../policy/scopes.ts";
import type { Call, Server } from "../runtime/call.ts";
import { type Access, type AuthorizationDetail, claimsOf, type Reply, type User } from "../store/records.ts";
import { choiceFields } from "./choices.ts";
import { detailPanel, type Panel } from "./detail.ts";
import { showDuration } from "./formats.ts";
import { type Markup, page } from "./layout.ts";
import { WORDS } from "./words.ts";

export interface ConsentView {
  /** Its details lack the fields that the user is to choose. */
  access: Access;
  reply: Reply;
  user: User;
  reviewId: string | undefined;
  choices: Choice[];
  /** What the user sent before, and the choices that this left open. */
  picked?: Picked;
  missing?: Choice[];
}

/** Shows all that a code would grant, to whom, and for how long. */
export function consentPage(call: Call, ticket: Ticket, view: ConsentView): Response {
  const { access, reply, user, reviewId, choices, picked = () => [], missing = [] } = view;
  const { settings } = call.server;
  const name = ticket.client.client_name ?? ticket.client.client_id;
  const permissions = permissionsOf(call.server, access, user).map((text) => html`<li>${text}</li>`);
  const also = access.details.length > 0 ? "also " : "";
  const seconds = Math.min(
    grantSeconds(ticket.client),
    Math.ceil(((access.until ?? Number.POSITIVE_INFINITY) - Date.now()) / 1000),
  );
  const panels = access.details.map((detail, index) => ({
    ...panelOf(call.server, detail, seconds),
    choices: choices
      .filter((choice) => choice.detail === index)
      .map((choice) =>
        choiceFields(
          choice,
          picked,
          missing.some(({ name }) => name === choice.name),
          WORDS,
        ),
      ),
  }));
  const termsDiffer = panels.some(({ offer }) => hasOwnTerms(offer, seconds));
  const lifetime = (termsDiffer ? WORDS.scopesFor : WORDS.allFor)(showDuration(seconds, WORDS.locale));
  const body = html`<p class="note">Signed in as <strong><bdi>${displayName(user)}</bdi></strong></p>
<form method="post" action="${PATHS.consent}"><input type="hidden" name="state" value="${formatTicket(ticket)}">
${reviewId && html`<input type="hidden" name="review" value="${reviewId}">`}
${panels.map((panel) => detailPanel(panel, termsDiffer, WORDS))}
${permissions.length > 0 && html`<h2>It will ${also}be able to</h2><ul>${permissions}</ul>`}
${(permissions.length > 0 || !termsDiffer) && html`<p class="note">${lifetime}</p>`}
<div class="actions"><button name="decision" value="deny">Deny</button>
<button name="decision" value="allow" class="primary">Allow</button></div></form>
<p class="note">Either way, you go back to ${destination(reply.redirectUri)}.</p>
${settings.consent?.permissions_page && html`<p class="note"><a href="${PATHS.permissions}" target="_blank">${WORDS.withdrawLater}</a></p>`}`;
  const heading = html`<bdi>${name}</bdi> asks for your permission`;
  return adopt(call, page(settings, { title: `Permission for ${name}`, heading, body }));
}

/** Names only the claims that this user has. */
export function permissionsOf({ settings, demanded }: Server, access: Access, user: User): string[] {
  const { scopes } = settings;
  const given = Object.keys(claimsOf(user, [...access.idTokenClaims, ...access.userinfoClaims]));
  const shown = access.scope.filter((name) => {
    if (isConsentScope(settings, name)) return false;
    // A standard scope's words promise its first claim. One that also opens an API is never hidden.
    const [promised] = STANDARD_SCOPES.get(name)?.claims ?? [];
    const opensApi = Object.hasOwn(scopes, name) || demanded.scopes.has(name);
    return !promised || given.includes(promised) || opensApi;
  });
  const covered = shown.flatMap((name) => STANDARD_SCOPES.get(name)?.claims ?? []);
  const others = given.filter((claim) => !covered.includes(claim));
  return [
    ...shown.map((name) => (Object.hasOwn(scopes, name) ? scopes[name] : STANDARD_SCOPES.get(name)?.words) ?? name),
    ...(others.length > 0 ? [`See these details about you: ${others.join(", ").replaceAll("_", " ")}`] : []),
  ];
}

function panelOf({ settings, demanded }: Server, detail: AuthorizationDetail, seconds: number): Panel {
  const type = settings.authorization_details_types[detail.type];
  if (!type) throw new Refusal("details.type", `Expected a declared type, but got ${quote(detail.type)}.`);
  // The page shows only what is declared, and the declaration may be newer than the consent service's answer.
  checkFields(type, detail);
  return { type, detail, offer: offerOf(type, detail, demanded.approvals, seconds) };
}

function hasOwnTerms({ seconds, isOnce, actions }: Offer, ofGrant: number): boolean {
  return seconds < ofGrant || isOnce || actions.some((action) => action.isOnce);
}

/** It is never understated by more than the life of the last access token. */
function grantSeconds({ grant_types, access_token_seconds, refresh_token_seconds }: Client): number {
  return Math.max(access_token_seconds, grant_types.includes("refresh_token") ? refresh_token_seconds : 0);
}

/** The host stays in punycode, where a lookalike shows. */
function destination(redirectUri: string): Markup | string {
  const { protocol, hostname } = new URL(redirectUri);
  return protocol === "https:" ? html`<strong>${hostname}</strong>` : "the app on this device";
}
