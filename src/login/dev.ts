import { html } from "hono/html";
import type { Settings } from "../config/schema.ts";
import { nowSeconds } from "../lib/clock.ts";
import { page } from "../pages/layout.ts";
import { words } from "../policy/scopes.ts";
import type { Login, LoginAttempt } from "../runtime/login.ts";

/** Lets anyone be anyone, as strongly as the client asked. The config allows it only for an issuer on loopback. */
export function devLogin(settings: Settings): Login {
  const form = ({ returnUrl, state }: LoginAttempt, username = "", acr = ""): Response =>
    page(settings, {
      title: "Sign in",
      body: html`<p>This is the development login. Any name will do.</p>
<form method="post" action="${returnUrl}">
<input type="hidden" name="state" value="${state}">
<input type="hidden" name="acr" value="${acr}">
<label for="username">Name</label>
<input id="username" name="username" value="${username}" required maxlength="64" autocomplete="username" autocapitalize="none" autofocus>
<div class="actions"><button class="primary">Sign in</button></div>
</form>`,
    });

  return {
    claims: ["name", "preferred_username"],
    start: (attempt, hints) => form(attempt, hints.login_hint, words(hints.acr_values)[0]),
    finish(attempt, parameters) {
      const name = parameters.get("username")?.trim();
      const acr = parameters.get("acr") || undefined;
      if (!name) return form(attempt, "", acr);
      const sub = name.toWellFormed().replace(/[^\x20-\x7e]+/g, encodeURIComponent);
      return { sub, auth_time: nowSeconds(), acr, claims: { name, preferred_username: name } };
    },
  };
}
