import { quote, Refusal } from "../policy/refusal.ts";
import type { Call } from "../runtime/call.ts";

/** A cookie's SameSite does not keep out a form on a sibling host. */
export function checkFormOrigin({ request, origin }: Call): void {
  const from = request.headers.get("origin") ?? origin;
  if (from !== origin)
    throw new Refusal("login.browser", `Expected a form from ${origin}, but it is from ${quote(from)}.`);
}
