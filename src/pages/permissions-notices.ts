import { html } from "hono/html";
import { errorJson, type Verdict } from "../http/refusals.ts";
import { adopt } from "../http/responses.ts";
import { PERMISSIONS_SESSION_SECONDS } from "../policy/limits.ts";
import { PATHS } from "../policy/paths.ts";
import type { Call } from "../runtime/call.ts";
import { showDuration } from "./formats.ts";
import { page } from "./layout.ts";
import { wordsOf } from "./words.ts";

const SIGN_IN_ANEW = `${PATHS.permissions}?login=again`;

export function signedOutNotice(call: Call): Response {
  const words = wordsOf(call);
  const body = html`<p><a href="${words.link(SIGN_IN_ANEW)}">${words.say("sign_in_again")}</a></p>`;
  return adopt(call, page(call.server.settings, { words, title: words.plain("signed_out"), body }));
}

/** A program that asks for JSON gets that. */
export function refusedNotice(call: Call, verdict: Verdict): Response {
  const accept = call.request.headers.get("accept") ?? "";
  if (accept.includes("application/json") && !accept.includes("text/html")) return errorJson(call, verdict);
  const words = wordsOf(call);
  const { status, headers } = verdict;
  const isLogin = call.url.pathname === PATHS.login;
  // A store that fails may have withdrawn some of it, so that title promises nothing.
  const title = words.plain(status >= 429 ? "our_fault" : isLogin ? "not_signed_in" : "nothing_changed");
  const duration = showDuration(PERMISSIONS_SESSION_SECONDS, words.language);
  const body = html`${headers["fapi-control"] === "permissions.session" && html`<p>${words.say("session_ended", { duration })}</p>`}
<p><a href="${words.link(isLogin ? SIGN_IN_ANEW : PATHS.permissions)}">${words.say(isLogin ? "sign_in_again" : "see_permissions")}</a></p>
<dl><dt>${words.say("reference")}</dt><dd><bdi>${call.interactionId}</bdi></dd></dl>`;
  return adopt(call, page(call.server.settings, { words, title, body, status, headers }));
}
