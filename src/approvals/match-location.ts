import { normalizeEscapes } from "../lib/url.ts";
import type { Call } from "../runtime/call.ts";
import type { AuthorizationDetail } from "../store/records.ts";

/**
 * RFC 9396 §2.2. A location covers a call if it is the URL that was called or lies above it, on either of our origins,
 * or if it is the `resource` of the route.
 */
export function isLocatedHere(
  { server, url }: Call,
  resource: string | undefined,
  detail: AuthorizationDetail,
): boolean {
  if (detail.locations === undefined) return true;
  const { issuer, mtls } = server.settings;
  const called = `${normalizeEscapes(url.pathname)}/`;
  return [detail.locations].flat().some((entry) => {
    const location = typeof entry === "string" ? URL.parse(entry) : null;
    if (!location) return false;
    if (resource !== undefined && location.href === new URL(resource).href) return true;
    const isOurs = [issuer, mtls?.origin].some((origin) => location.href === origin + location.pathname);
    return isOurs && called.startsWith(normalizeEscapes(location.pathname).replace(/\/?$/, "/"));
  });
}
