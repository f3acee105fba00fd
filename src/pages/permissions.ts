import { html } from "hono/html";
import type { App, HeldDetail, Permission } from "../consent/permissions.ts";
import { adopt } from "../http/responses.ts";
import type { Json } from "../lib/json.ts";
import type { Session } from "../login/session.ts";
import { PATHS } from "../policy/paths.ts";
import type { Call } from "../runtime/call.ts";
import { permissionsOf } from "./consent.ts";
import { detailLines } from "./detail.ts";
import { type Markup, page } from "./layout.ts";
import { WORDS, type Words } from "./words.ts";

/** An app's older grants are folded away, so that the next app stays within reach. */
const UNFOLDED = 3;

const STYLE = `
.app{margin-top:1.5rem;border-top:1px solid #d9dee6}
.app>h2{font-size:1.25rem;overflow:clip}
.grant+.grant,details>.grant{margin-top:1rem;padding-top:.5rem;border-top:1px dashed #b6bfcc}
.app details{font-size:1rem}
.app h3{margin:.75rem 0 .25rem;font-size:1rem}
.app .panel h3{margin:0}
.app .actions{margin:.75rem 0}
`;

interface View {
  call: Call;
  session: Session;
  words: Words;
  showTime(time: number): string;
}

/** Shows each app that holds grants of the user, with a form that withdraws them. */
export function permissionsPage(call: Call, session: Session, apps: App[], hasWithdrawn: boolean): Response {
  const words = WORDS;
  const clock = new Intl.DateTimeFormat(words.locale, { dateStyle: "long", timeStyle: "short", timeZone: "UTC" });
  const view: View = { call, session, words, showTime: (time) => `${clock.format(time)} UTC` };
  const body = html`<p class="note">Signed in as <strong><bdi>${session.name}</bdi></strong></p>
${hasWithdrawn && html`<p class="panel" role="status">${words.withdrawn}</p>`}
<p>${apps.length > 0 ? words.withdrawingMeans : words.noApps}</p>
${apps.map((app) => showApp(view, app))}
${form(view, { sign_out: "yes" }, html`<button>${words.signOut}</button>`)}`;
  return adopt(call, page(call.server.settings, { title: words.permissionsTitle, body, style: STYLE }));
}

function showApp(view: View, { clientId, name, permissions }: App): Markup {
  const { words } = view;
  const withdrawOne = ({ grantId }: Permission): Markup =>
    form(view, { client_id: clientId, grant_id: grantId }, html`<button>${words.withdrawOne}</button>`);
  const grants = permissions.map(
    (each) => html`<div class="grant">${showGrant(view, each)}${permissions.length > 1 && withdrawOne(each)}</div>`,
  );
  const older = grants.splice(UNFOLDED);
  return html`<section class="app"><h2><bdi>${name}</bdi></h2>${grants}
${older.length > 0 && html`<details><summary>${words.olderPermissions(older.length.toLocaleString(words.locale))}</summary>${older}</details>`}
${form(view, { client_id: clientId }, html`<button class="primary">${words.withdrawApp(name)}</button>`)}</section>`;
}

function showGrant(view: View, { grant, since, until, details }: Permission): Markup {
  const { call, words, showTime } = view;
  const items = permissionsOf(call.server, grant.access, grant.user).map((text) => html`<li>${text}</li>`);
  return html`${details.map((held) => showDetail(view, held, until))}
${items.length > 0 && html`<h3>${words.actions}</h3><ul>${items}</ul>`}
<p class="note">${words.givenAt(showTime(since))} ${words.endsBy(showTime(until))}</p>`;
}

function showDetail({ words, showTime }: View, held: HeldDetail, grantUntil: number): Markup {
  const { detail, declared, until, isSpent } = held;
  const { type: typeName, ...members } = detail;
  const isOnce = declared && (declared.offer.isOnce || declared.offer.actions.some((action) => action.isOnce));
  const hasEnded = until <= Date.now();
  const terms = [
    isSpent && words.used,
    isSpent === false && isOnce && words.notUsed,
    hasEnded ? words.endedAt(showTime(until)) : until < grantUntil && words.endsBy(showTime(until)),
  ].filter(Boolean);
  return html`<div class="panel"><h3>${declared?.type.title ?? typeName}</h3>
${declared ? detailLines({ ...declared, detail }, words) : undeclaredLines(members, [])}
${terms.length > 0 && html`<p class="terms">${terms.join(" ")}</p>`}</div>`;
}

/** Without a declaration, each value stands under the names of its members. */
function undeclaredLines(value: Json | undefined, path: string[]): Markup[] {
  if (typeof value !== "object" || value === null) {
    return [html`<dl><dt>${path.join(" / ")}</dt><dd><bdi>${String(value)}</bdi></dd></dl>`];
  }
  return Object.entries(value).flatMap(([name, inner]) =>
    undeclaredLines(inner, Array.isArray(value) ? path : [...path, name]),
  );
}

function form({ session }: View, fields: Record<string, string>, button: Markup): Markup {
  const inputs = Object.entries({ token: session.formToken, ...fields }).map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`,
  );
  return html`<form class="actions" method="post" action="${PATHS.permissions}">${inputs}${button}</form>`;
}
