import { isLoopback } from "../lib/url.ts";
import { Refusal } from "../policy/refusal.ts";
import type { Call } from "../runtime/call.ts";

/** A zone serves plain HTTP unless it is told not to. A redirect would hide that credentials travelled in the clear. */
export function requireTls(call: Call): void {
  if (call.url.protocol === "https:" || !call.origin.startsWith("https:") || crossedNoNetwork(call)) return;
  throw new Refusal("http.tls", `Expected a request to ${call.origin}, but it came over plain HTTP.`);
}

/** Whether the request is from `wrangler dev`, or from a Worker that calls a service binding under a name of its own. */
function crossedNoNetwork({ request: { headers }, url, server: { settings } }: Call): boolean {
  const address = headers.get("cf-connecting-ip");
  // Cloudflare's edge sets this header, and never to a loopback address.
  if (address !== null && address !== "127.0.0.1" && address !== "::1") return false;
  // Where the Worker has routes, `wrangler dev` puts their host into the URL, and adds this header.
  if (address !== null && headers.has("mf-original-hostname")) return true;
  const isCalled = (origin: string): boolean =>
    new URL(origin).hostname === url.hostname || (isLoopback(origin) && isLoopback(url.href));
  return ![settings.issuer, settings.mtls?.origin ?? settings.issuer].some(isCalled);
}
