import { recordRefusal } from "../http/refusals.ts";
import { json } from "../http/responses.ts";
import { HEALTH_MS, STORE_TIMEOUT_MS } from "../policy/limits.ts";
import type { Call, Server } from "../runtime/call.ts";
import { transact } from "../runtime/transact.ts";
import { loadKeyring, signingKey } from "../tokens/keyring.ts";

type Parts = Record<"keys" | "store", boolean>;

/** No client's id has a space, so nothing is ever stored under this one. */
const NOBODY = { client: { client_id: " health", partitions: 1 }, partition: 0 };
const POLL_MS = 25;

/** The latest check. One that is under way has no `parts` yet. */
const checks = new WeakMap<Server, { until: number; parts?: Parts }>();

/** Whether the keys load and the store answers. Why one does not is for the log alone. */
export async function health(call: Call): Promise<Response> {
  const parts = await recentParts(call);
  const isWell = parts.keys && parts.store;
  return json(call, isWell ? 200 : 503, { status: isWell ? "ok" : "failing", ...parts });
}

async function recentParts(call: Call): Promise<Parts> {
  // Requests cannot share a promise under every compatibility flag, so those that find a check under way look again.
  for (let last = checks.get(call.server); last && last.until > Date.now(); last = checks.get(call.server)) {
    if (last.parts) return last.parts;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  checks.set(call.server, { until: Date.now() + STORE_TIMEOUT_MS + HEALTH_MS });
  const checking = check(call);
  // A caller who hangs up must not leave the others waiting.
  call.waitUntil(checking);
  return checking;
}

async function check(call: Call): Promise<Parts> {
  const succeeds = (work: Promise<unknown>): Promise<boolean> =>
    work.then(
      () => true,
      (thrown: unknown) => {
        recordRefusal(call, thrown);
        return false;
      },
    );
  const parts = {
    keys: await succeeds(loadKeyring(call).then(signingKey)),
    // Unlike an empty `spend`, this is a question that no store can answer without its database.
    store: await succeeds(transact(call, NOBODY, "listGrants", { after: "", limit: 1 })),
  };
  checks.set(call.server, { until: Date.now() + HEALTH_MS, parts });
  return parts;
}
