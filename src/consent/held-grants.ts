import { audit } from "../runtime/audit.ts";
import type { Call } from "../runtime/call.ts";
import { transact, type Visit } from "../runtime/transact.ts";
import { formatHandle } from "../store/partitions.ts";
import type { ListedGrant } from "../store/store.ts";

const PAGE_SIZE = 100;

export interface UserGrant extends ListedGrant {
  clientId: string;
  grantId: string;
  place: Visit;
}

/** All live grants of a user. It asks each partition of each client. */
export async function grantsOfUser(call: Call, sub: string): Promise<UserGrant[]> {
  const ids = [...call.server.clients.keys()];
  return (await Promise.all(ids.map((clientId) => grantsAt(call, sub, clientId)))).flat();
}

/** Ends a user's grants at one client, or one of them. Gives how many there were. */
export async function revokeUserGrants(call: Call, sub: string, clientId: string, only?: string): Promise<number> {
  let revoked = 0;
  for (const { id, grantId, place } of await grantsAt(call, sub, clientId)) {
    if (only !== undefined && only !== grantId) continue;
    if (!(await transact(call, place, "revokeGrant", { grantId: id }))) continue;
    audit(call, { event: "revoked", client_id: clientId, sub, grant_id: grantId });
    revoked++;
  }
  return revoked;
}

async function grantsAt(call: Call, sub: string, clientId: string): Promise<UserGrant[]> {
  const client = call.server.clients.get(clientId);
  if (!client) return [];
  const grants: UserGrant[] = [];
  const used = Math.max(client.partitions, await transact(call, { client, partition: 0 }, "partitionsUsed", null));
  for (let partition = 0; partition < used; partition++) {
    const place = { client, partition };
    for (let after: string | undefined = ""; after !== undefined; ) {
      const input = { sub, after, limit: PAGE_SIZE, withSpent: true };
      const found: ListedGrant[] = await transact(call, place, "listGrants", input);
      grants.push(...found.map((each) => ({ ...each, clientId, place, grantId: formatHandle(partition, each.id) })));
      after = found[PAGE_SIZE - 1]?.id;
    }
  }
  return grants;
}
