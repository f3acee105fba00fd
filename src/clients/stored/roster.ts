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

const rosters = new WeakMap<Server, Renewed<Known>>();

/** Whether a stored client may have this id. However many ids are made up, the directory is asked once a second. */
export async function isOnRoster(call: Pick<Call, "server" | "env">, id: string): Promise<boolean> {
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
