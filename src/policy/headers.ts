// Each pattern is for a name as `dashed` spells it.

/** RFC 9110 §7.6.1. */
export const HOP_BY_HOP = /^(connection|keep-alive|proxy(-.*)?|te|trailer|transfer-encoding|upgrade)$/;
export const CREDENTIALS = /^(authorization|dpop|host|expect)$/;
/** What makes some frameworks act on another method, path or host than the one that was checked. */
export const OVERRIDES =
  /^((x-)?forwarded(-.*)?|x-(envoy-)?(original|rewrite)-.*|x-(http-)?method(-override)?|x-(host|(url-)?scheme))$/;
/** The gateway's checks rest on these, so `Connection` cannot remove them, and no look-alike goes with them. */
export const CHECKED =
  /^(content-(type|length|encoding|digest)|(x-)?idempotency-key|x-fapi-interaction-id|cf-connecting-ip)$/;

/** A header's name in lower case. CGI and its descendants cannot tell an underscore or a dot from a dash. */
export function dashed(name: string): string {
  return name.toLowerCase().replace(/[^a-z\d-]/g, "-");
}

/** Whether only the caller or the gateway itself may fill this request header. */
export function isReservedHeader(name: string): boolean {
  return [HOP_BY_HOP, CREDENTIALS, OVERRIDES, CHECKED, /^accept-encoding$/].some((kind) => kind.test(dashed(name)));
}
