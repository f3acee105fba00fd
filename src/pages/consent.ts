import { html } from "hono/html";
import { type Offer, offerOf } from "../approvals/offer.ts";
import type { Client } from "../config/registry.ts";
import { adopt } from "../http/responses.ts";
import { formatTicket, type Ticket } from "../login/ticket.ts";
import { displayName } from "../login/user.ts";
import { PATHS } from "../policy/paths.ts";
import { quote, Refusal } from "../policy/refusal.ts";
import { STANDARD_SCOPES } from "../policy/scopes.ts";
import type { Call, Server } from "../runtime/call.ts";
import {
  type Access,
  type AuthorizationDetail,
  type AuthorizationRequest,
  claimsOf,
  type User,
} from "../store/records.ts";
import { detailPanel, type Panel } from "./detail.ts";
import { showDuration } from "./formats.ts";
import { type Markup, page } from "./layout.ts";
import { WORDS } from "./words.ts";

/** Shows all that a code would grant, to whom, and for how long. */
export function consentPage(call: Call, ticket: Ticket, { access, reply }: AuthorizationRequest, user: User): Response {
  const { settings } = call.server;
  const name = ticket.client.client_name ?? ticket.client.client_id;
  const permissions = permissionsOf(call.server, access, user).map((text) => html`<li>${text}</li>`);
  const also = access.details.length > 0 ? "also " : "";
  const seconds = grantSeconds(ticket.client);
  const panels = access.details.map((detail) => panelOf(call.server, detail, seconds));
  const termsDiffer = panels.some(({ offer }) => hasOwnTerms(offer, seconds));
  const lifetime = (termsDiffer ? WORDS.scopesFor : WORDS.allFor)(showDuration(seconds, WORDS.locale));
  const body = html`<p class="note">Signed in as <strong><bdi>${displayName(user)}</bdi></strong></p>
${panels.map((panel) => detailPanel(panel, termsDiffer, WORDS))}
${permissions.length > 0 && html`<h2>It will ${also}be able to</h2><ul>${permissions}</ul>`}
${(permissions.length > 0 || !termsDiffer) && html`<p class="note">${lifetime}</p>`}
<form method="post" action="${PATHS.consent}"><input type="hidden" name="state" value="${formatTicket(ticket)}">
<div class="actions"><button name="decision" value="deny">Deny</button>
<button name="decision" value="allow" class="primary">Allow</button></div></form>
<p class="note">Either way, you go back to ${destination(reply.redirectUri)}.</p>`;
  const heading = html`<bdi>${name}</bdi> asks for your permission`;
  return adopt(call, page(settings, { title: `Permission for ${name}`, heading, body }));
}

/** Names only the claims that this user has. */
function permissionsOf({ settings: { scopes }, demanded }: Server, access: Access, user: User): string[] {
  const given = Object.keys(claimsOf(user, [...access.idTokenClaims, ...access.userinfoClaims]));
  const shown = access.scope.filter((name) => {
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
