import { html } from "hono/html";
import { errorJson, type Verdict } from "../http/refusals.ts";
import { adopt } from "../http/responses.ts";
import { PATHS } from "../policy/paths.ts";
import type { Call } from "../runtime/call.ts";
import { page } from "./layout.ts";
import { WORDS } from "./words.ts";

const SIGN_IN_ANEW = `${PATHS.permissions}?login=again`;

export function signedOutNotice(call: Call): Response {
  const words = WORDS;
  const body = html`<p><a href="${SIGN_IN_ANEW}">${words.signInAgain}</a></p>`;
  return adopt(call, page(call.server.settings, { title: words.signedOut, body }));
}

/** A program that asks for JSON gets that. */
export function refusedNotice(call: Call, verdict: Verdict): Response {
  const accept = call.request.headers.get("accept") ?? "";
  if (accept.includes("application/json") && !accept.includes("text/html")) return errorJson(call, verdict);
  const words = WORDS;
  const { status, headers } = verdict;
  const isLogin = call.url.pathname === PATHS.login;
  // A store that fails may have withdrawn some of it, so that title promises nothing.
  const title = status >= 429 ? words.tryLater : isLogin ? words.notSignedIn : words.nothingChanged;
  const body = html`${headers["fapi-control"] === "permissions.session" && html`<p>${words.sessionEnded}</p>`}
<p><a href="${isLogin ? SIGN_IN_ANEW : PATHS.permissions}">${isLogin ? words.signInAgain : words.seePermissions}</a></p>
<dl><dt>${words.reference}</dt><dd>${call.interactionId}</dd></dl>`;
  return adopt(call, page(call.server.settings, { title, body, status, headers }));
}
