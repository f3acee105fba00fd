import { Refusal } from "../policy/refusal.ts";
import type { Visit } from "../runtime/transact.ts";
import type { Access } from "../store/records.ts";
import { indexKey } from "../store/user-index.ts";
import { grantsAt } from "./find-grants.ts";
import { findEntries, hasIndex, type StoreCall, unlessTooOld } from "./indexing.ts";

/**
 * Whether another client has a live grant for this lodged consent. A client's own object knows only of its own.
 * Asked again once the new grant is indexed, it lets at most one of two clients that race have its code.
 */
export async function isHeldElsewhere(call: StoreCall, own: Visit, { consentId }: Access): Promise<boolean> {
  if (consentId === undefined || !hasIndex(call)) return false;
  const places = await unlessTooOld(findEntries(call, await indexKey("consent", consentId)));
  for (const { clientId, partition } of places ?? []) {
    if (clientId === own.client.client_id) continue;
    const client = call.server.clients.get(clientId) ?? { client_id: clientId, partitions: 1 };
    for await (const _ of grantsAt(call, { client, partition }, { consentId })) return true;
  }
  return false;
}

export function consentTaken(): Refusal {
  return new Refusal("consent.taken", "This consent already has a grant.");
}
