import { upstreamName } from "../config/route.ts";
import type { Route } from "../config/route-table.ts";
import { adopt } from "../http/responses.ts";
import { Refusal } from "../policy/refusal.ts";
import type { Call } from "../runtime/call.ts";
import { notReady } from "../runtime/secrets.ts";
import { readContent } from "../signatures/response.ts";
import type { AccessToken } from "../tokens/access-token.ts";
import { signStatement } from "../tokens/statement.ts";
import type { CallBody } from "./body.ts";
import { downstreamHeaders, upstreamHeaders } from "./headers.ts";

/** An answer that streams may take this many times `timeout_seconds` to end. */
const STREAMING_FACTOR = 10;

type Send = (init: RequestInit) => Promise<Response>;

/** `whole` is for an answer that the gateway will read: it comes decoded, and need not stream. */
export type Forward = (token: AccessToken, body: CallBody, whole?: boolean) => Promise<Response>;

/** Refuses at once if the upstream is not set up. Bodies stream, and redirects are not followed. */
export function forwarderFor(call: Call, route: Route): Forward {
  const send = senderFor(call, route);
  return async (token, body, whole = route.sign_responses) => {
    const headers = upstreamHeaders(call, await signStatement(call, token, upstreamName(route)));
    if (whole) headers.set("accept-encoding", "identity");
    // What streams stays compressed as the upstream sent it.
    const encodeResponseBody = whole ? "automatic" : "manual";
    const request = { method: call.request.method, headers, body: body.forwarded, encodeResponseBody } as const;
    const answer = await exchange(call, route, send, request);
    const init = { status: answer.status, headers: downstreamHeaders(answer) };
    if (route.sign_responses) return adopt(call, new Response(answer.body, init));
    if (whole && /^(gzip|br)$/.test(init.headers.get("content-encoding") ?? "")) {
      for (const name of ["content-encoding", "content-length"]) init.headers.delete(name);
    }
    const stream = endedWithin(route.timeout_seconds * STREAMING_FACTOR, answer.body, init.headers);
    return adopt(call, new Response(stream, { ...init, encodeBody: "manual" }));
  };
}

function senderFor({ env, origin, url }: Call, { upstream }: Route): Send {
  const target = url.pathname + url.search;
  // Cloudflare would otherwise cache one user's answer by its file extension.
  if (typeof upstream === "string") return (init) => fetch(upstream + target, { ...init, cache: "no-store" });
  const service = env[upstream.service] as Fetcher | undefined;
  if (typeof service?.fetch === "function") return (init) => service.fetch(origin + target, init);
  throw notReady(`The service binding ${upstream.service} is missing. Add it to wrangler.toml.`);
}

/** The timeout ends where the answer begins, unless that must be read whole to be signed. */
async function exchange(call: Call, route: Route, send: Send, init: RequestInit): Promise<Response> {
  const seconds = route.timeout_seconds;
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), seconds * 1000);
  try {
    const answer = await send({ ...init, redirect: "manual", signal: controller.signal });
    if (answer.status < 200 || answer.status > 599) {
      controller.abort();
      throw new Refusal(
        "upstream.unreachable",
        `The API answered with the status ${answer.status}, which cannot be passed on.`,
      );
    }
    return route.sign_responses ? new Response((await readContent(call, answer)) as BodyInit | null, answer) : answer;
  } catch (error) {
    if (error instanceof Refusal) throw error;
    if (controller.signal.aborted) throw new Refusal("upstream.timeout", `The API did not answer within ${seconds} s.`);
    throw new Refusal("upstream.unreachable", "The API cannot be reached.", {
      detail: error instanceof Error ? error.name : undefined,
    });
  } finally {
    clearTimeout(timer);
  }
}

/** The answer's body, broken off after `seconds`. No timer would run if the runtime had the upstream's own stream. */
function endedWithin(seconds: number, body: ReadableStream | null, headers: Headers): ReadableStream | null {
  if (!body) return null;
  const length = headers.get("content-length") ?? "";
  const pipe = /^\d{1,15}$/.test(length) ? new FixedLengthStream(Number(length)) : new IdentityTransformStream();
  return body.pipeThrough(pipe, { signal: AbortSignal.timeout(seconds * 1000) });
}
