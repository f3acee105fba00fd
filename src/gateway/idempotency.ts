import { sha256 } from "../lib/digest.ts";
import type { Call } from "../runtime/call.ts";
import type { CallBody } from "./body.ts";

/** The IETF's spelling, and that of the UK and Brazil. */
export const KEY_HEADERS = ["idempotency-key", "x-idempotency-key"] as const;

/** The same for a retry of one call, and for no other call. */
export async function retryKeyOf({ request, url }: Call, body: CallBody): Promise<string | undefined> {
  const keys = [...new Set(Object.values(keyHeaders(request)))];
  if (keys.length === 0) return undefined;
  return sha256(JSON.stringify([...keys, request.method, url.pathname, url.search, await sha256(await body.bytes())]));
}

/** The call's key under both names. An API that knows only the other name would act again on each retry. */
export function keyHeaders({ headers }: Request): Record<string, string> {
  const key = KEY_HEADERS.map((name) => headers.get(name)).find(Boolean);
  return key ? Object.fromEntries(KEY_HEADERS.map((name) => [name, headers.get(name) || key])) : {};
}
