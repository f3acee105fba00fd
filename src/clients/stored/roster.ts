import type { Call, Server } from "../../runtime/call.ts";
import { transact } from "../../runtime/transact.ts";
import { DIRECTORY, NEWS_MS } from "../../store/client-records.ts";
import { isGeneratedWith } from "./ids.ts";
import { Renewed } from "./renewed.ts";

interface Known {
  revision: string;
  keys: string[];
  named: Set<string>;
}

const PAGE_SIZE = 2000;
const rosters = new WeakMap<Server, Renewed<Known>>();

/** Whether a stored client may have this id. However many ids are made up, the directory is asked once a second. */
export async function isOnRoster(call: Pick<Call, "server" | "env">, id: string): Promise<boolean> {
  if (!call.server.store(call.env).extensions?.readRoster) return false;
  const roster = rosters.get(call.server) ?? new Renewed<Known>();
  rosters.set(call.server, roster);
  const has = async ({ keys, named }: Known): Promise<boolean> => named.has(id) || isGeneratedWith(keys, id);
  if (roster.value && (await has(roster.value))) return true;
  return has(
    await roster.noOlderThan(NEWS_MS, async (known) => {
      const read = await transact(call, DIRECTORY, "readRoster", { revision: known?.revision });
      return read ? { ...read, named: new Set(read.named) } : (known as Known);
    }),
  );
}

/** The ids of all stored clients. */
export async function storedClientIds(call: Pick<Call, "server" | "env">): Promise<string[]> {
  const ids: string[] = [];
  let hasMore = call.server.store(call.env).extensions?.listDirectory !== undefined;
  while (hasMore) {
    const { entries } = await transact(call, DIRECTORY, "listDirectory", { after: ids.at(-1) ?? "", limit: PAGE_SIZE });
    ids.push(...entries.map(({ client_id }) => client_id));
    hasMore = entries.length === PAGE_SIZE;
  }
  return ids;
}
