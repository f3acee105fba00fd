import { html } from "hono/html";
import type { Client } from "../config/registry.ts";
import type { Settings } from "../config/schema.ts";
import { adopt } from "../http/responses.ts";
import { valueAt } from "../lib/pointer.ts";
import { formatTicket, type Ticket } from "../login/ticket.ts";
import { PATHS } from "../policy/paths.ts";
import { STANDARD_SCOPES } from "../policy/scopes.ts";
import type { Call } from "../runtime/call.ts";
import type { Access, AuthorizationDetail, AuthorizationRequest, User } from "../store/records.ts";
import { type Markup, page } from "./layout.ts";

const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;

/** Shows all that a code would grant, to whom, and for how long. */
export function consentPage(call: Call, ticket: Ticket, { access, reply }: AuthorizationRequest, user: User): Response {
  const { settings } = call.server;
  const name = ticket.client.client_name ?? ticket.client.client_id;
  const permissions = permissionsOf(settings, access).map((words) => html`<li>${words}</li>`);
  const also = access.details.length > 0 ? "also " : "";
  const body = html`<p class="note">Signed in as <strong><bdi>${displayName(user)}</bdi></strong></p>
${access.details.map((detail) => detailSection(settings, detail))}
${permissions.length > 0 && html`<h2>It will ${also}be able to</h2><ul>${permissions}</ul>`}
<p class="note">This permission lasts up to ${lifetimeOf(ticket.client)}.</p>
<form method="post" action="${PATHS.consent}"><input type="hidden" name="state" value="${formatTicket(ticket)}">
<div class="actions"><button name="decision" value="deny">Deny</button>
<button name="decision" value="allow" class="primary">Allow</button></div></form>
<p class="note">Either way, you go back to ${destination(reply.redirectUri)}.</p>`;
  const heading = html`<bdi>${name}</bdi> asks for your permission`;
  return adopt(call, page(settings, { title: `Permission for ${name}`, heading, body }));
}

function displayName({ sub, claims = {} }: User): string {
  return [claims.name, claims.preferred_username, claims.email].find((value) => typeof value === "string") ?? sub;
}

function permissionsOf({ scopes }: Settings, { scope, idTokenClaims, userinfoClaims }: Access): string[] {
  const covered = scope.flatMap((name) => STANDARD_SCOPES.get(name)?.claims ?? []);
  const others = [...new Set([...idTokenClaims, ...userinfoClaims])].filter((claim) => !covered.includes(claim));
  return [
    ...scope.map((name) => (Object.hasOwn(scopes, name) ? scopes[name] : STANDARD_SCOPES.get(name)?.words) ?? name),
    ...(others.length > 0 ? [`See these details about you: ${others.join(", ").replaceAll("_", " ")}`] : []),
  ];
}

function detailSection({ authorization_details_types: types }: Settings, detail: AuthorizationDetail): Markup {
  const { title = detail.type, fields = {} } = types[detail.type] ?? {};
  const rows = Object.entries(fields).map(([pointer, label]) => {
    const values = [valueAt(detail, pointer)].flat().map((value) => html`<dd><bdi>${String(value)}</bdi></dd>`);
    return html`<dt>${typeof label === "string" ? label : label.label}</dt>${values.length > 0 ? values : html`<dd><i>none</i></dd>`}`;
  });
  return html`<section class="panel"><h2>${title}</h2>${rows.length > 0 && html`<dl>${rows}</dl>`}</section>`;
}

/** Rounded up, so that it is never understated by more than the life of the last access token. */
function lifetimeOf({ grant_types, access_token_seconds, refresh_token_seconds }: Client): string {
  const seconds = Math.max(access_token_seconds, grant_types.includes("refresh_token") ? refresh_token_seconds : 0);
  const [unit, size] = UNITS.find(([, length]) => seconds >= length) ?? UNITS[2];
  const count = Math.ceil(seconds / size);
  return `${count} ${unit}${count === 1 ? "" : "s"}`;
}

/** The host stays in punycode, where a lookalike shows. */
function destination(redirectUri: string): Markup | string {
  const { protocol, hostname } = new URL(redirectUri);
  return protocol === "https:" ? html`<strong>${hostname}</strong>` : "the app on this device";
}
