import { html } from "hono/html";
import { errorJson, type Verdict } from "../http/refusals.ts";
import { adopt } from "../http/responses.ts";
import type { Call } from "../runtime/call.ts";
import { page } from "./layout.ts";

const START_AGAIN = "Go back to the app that sent you here, and start again.";
/** A user comes here by the back button after allowing, too, so this must not say that nothing was shared. */
const ENDED = ["This request has ended", `It was already answered, or it took too long. ${START_AGAIN}`] as const;
const ADVICE: Record<string, readonly [title: string, advice: string]> = {
  "par.request_uri": ENDED,
  "login.expired": ENDED,
  "login.browser": [
    "This request is not open in this browser",
    `It has ended, it began in another browser, or cookies are blocked. ${START_AGAIN}`,
  ],
};
const OUR_FAULT = ["We cannot do this right now", "Wait a moment, then go back to the app and try again."] as const;
const APP_FAULT = [
  "This request cannot go on",
  "The app sent a request that we cannot accept. Go back and try again. If it happens again, tell the app's provider.",
] as const;

/** For a refusal that cannot safely be sent to the client. A program that asks for JSON gets that. */
export function errorPage(call: Call, verdict: Verdict): Response {
  const accept = call.request.headers.get("accept") ?? "";
  if (accept.includes("application/json") && !accept.includes("text/html")) return errorJson(call, verdict);
  const { status, error, description, headers } = verdict;
  const [title, advice] = ADVICE[headers["fapi-control"] ?? ""] ?? (status >= 429 ? OUR_FAULT : APP_FAULT);
  // The description can quote the link, which anyone can write, so it is folded away from the operator's own words.
  const body = html`<p>${advice}</p>
<div class="panel"><h2>If you ask for help</h2>
<dl><dt>Error</dt><dd>${error}</dd><dt>Reference</dt><dd>${call.interactionId}</dd></dl></div>
<details><summary>Details for the app's developer</summary><p>${description}</p></details>`;
  return adopt(call, page(call.server.settings, { title, body, status, headers }));
}
