import { FETCH_LIMITS } from "../policy/limits.ts";
import { Refusal } from "../policy/refusal.ts";
import type { Bindings, Call, Server } from "../runtime/call.ts";
import { idsOf, type Letter, type LetterKind, messageAbout } from "../store/messages.ts";
import { registerCourier } from "../store/object/dispatcher.ts";
import { hasService, tellService } from "./service.ts";

type Delivery<Kind extends LetterKind> = (
  call: Pick<Call, "server" | "env">,
  letter: Letter<Kind>,
) => Promise<Response>;

const DELIVERIES: { [Kind in LetterKind]: Delivery<Kind> } = { denied: toService, revoked: toService, ping };

/** Lets the store's objects send what they have queued. */
export function startCourier(server: Server, hasOwnStore: boolean): void {
  if (!hasService(server.settings)) return;
  if (hasOwnStore) {
    console.warn("The store given to createGateway keeps no events, so consent.upstream gets no denied or revoked.");
    return;
  }
  registerCourier(async <Kind extends LetterKind>(letter: Letter<Kind>, env: unknown) => {
    const { ok, status } = await DELIVERIES[letter.kind]({ server, env: env as Bindings }, letter).catch((error) => {
      throw error instanceof Refusal ? new Error(error.options.detail ?? error.message) : error;
    });
    if (!ok) throw new Error(`It was answered with the status ${status}.`);
  });
}

function toService(call: Pick<Call, "server" | "env">, letter: Letter<"denied" | "revoked">): Promise<Response> {
  const { event_id, client_id, sub, grant_id } = idsOf(letter);
  return tellService(call, {
    ...messageAbout(letter.kind, { client_id, sub, grant_id }, letter.body.access),
    event_id,
  });
}

/** CIBA §10.2. A client that has answered, even with a refusal or a redirect, is not asked again. */
async function ping(_: unknown, { body: { url, token, authReqId, until } }: Letter<"ping">): Promise<Response> {
  if (until <= Date.now()) return new Response();
  const { status, body } = await fetch(url, {
    method: "POST",
    headers: { authorization: `Bearer ${token}`, "content-type": "application/json", "user-agent": "fapi-edge" },
    body: JSON.stringify({ auth_req_id: authReqId }),
    redirect: "manual",
    signal: AbortSignal.timeout(FETCH_LIMITS.timeoutMs),
  });
  await body?.cancel();
  return new Response(null, { status: status < 500 ? 200 : status });
}
