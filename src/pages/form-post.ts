import { html, raw } from "hono/html";
import { adopt } from "../http/responses.ts";
import type { Call } from "../runtime/call.ts";
import { page } from "./layout.ts";
import { wordsOf } from "./words.ts";

const SCRIPT = "<script>document.forms[0].submit()</script>";
/** Of the text between the tags. */
const SCRIPT_HASH = "sha256-ePniVEkSivX/c7XWBGafqh8tSpiRrKiqYeqbG7N1TOE=";

/** OAuth 2.0 Form Post Response Mode §2. The button is for a browser that runs no script. */
export function formPostPage(
  call: Call,
  action: string,
  fields: Record<string, string>,
  given?: Record<string, string>,
): Response {
  const words = wordsOf(call);
  const inputs = Object.entries(fields).map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`,
  );
  const body = html`<form method="post" action="${action}">${inputs}<button>${words.say("continue")}</button></form>${raw(SCRIPT)}`;
  // The client gets our origin in place of "Origin: null", and nothing of this page's URL.
  const headers = { ...given, "referrer-policy": "strict-origin" };
  const content = { words, title: words.plain("returning"), body, scriptHash: SCRIPT_HASH, headers };
  return adopt(call, page(call.server.settings, content));
}
