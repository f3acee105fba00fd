import { type DirectoryEntry, NEWS_MS } from "../client-records.ts";
import type { Input, Output } from "../store.ts";
import type { Tick } from "./database.ts";

// The operations of the one object that lists the stored clients.

interface RosterHead {
  revision: string;
  keys: string[];
  changedAt: number;
}

export const EMPTY_ROSTER = { revision: "", keys: [], named: [] };

export function readRoster(tick: Tick, input: Input<"readRoster">): Output<"readRoster"> {
  const { revision, keys } = headOf(tick);
  if (revision === input.revision) return null;
  const named = tick.db.all<{ id: string }>("SELECT id FROM directory WHERE is_named").map(({ id }) => id);
  return { revision, keys, named };
}

export function addIdKeys(tick: Tick, { keys: added, unlessAny }: Input<"addIdKeys">): Output<"addIdKeys"> {
  const { keys } = headOf(tick);
  const all = unlessAny && keys.length > 0 ? keys : [...new Set([...keys, ...added])];
  if (all.length > keys.length) changeRoster(tick, all);
  return { keys: all, waitMs: waitMs(tick) };
}

export function enterClient(tick: Tick, { entry, isNamed }: Input<"enterClient">): Output<"enterClient"> {
  const query = "INSERT OR REPLACE INTO directory (id, is_named, entry) VALUES (?, ?, ?)";
  tick.db.write(query, entry.client_id, Number(isNamed), JSON.stringify(entry));
  if (isNamed) changeRoster(tick);
  return null;
}

export function dropClient(tick: Tick, { clientId }: Input<"dropClient">): boolean {
  const row = tick.db.first<{ is_named: number }>("DELETE FROM directory WHERE id = ? RETURNING is_named", clientId);
  if (row?.is_named) changeRoster(tick);
  return row !== undefined;
}

export function noteSuspended({ db }: Tick, { clientId, suspended }: Input<"noteSuspended">): null {
  db.write(
    suspended ? "INSERT OR IGNORE INTO suspensions (id) VALUES (?)" : "DELETE FROM suspensions WHERE id = ?",
    clientId,
  );
  return null;
}

export function listDirectory({ db }: Tick, { after, limit }: Input<"listDirectory">): Output<"listDirectory"> {
  const rows = db.all<{ entry: string }>("SELECT entry FROM directory WHERE id > ? ORDER BY id LIMIT ?", after, limit);
  return {
    entries: rows.map(({ entry }) => JSON.parse(entry) as DirectoryEntry),
    suspended: db.all<{ id: string }>("SELECT id FROM suspensions").map(({ id }) => id),
  };
}

function headOf({ db }: Tick): RosterHead {
  return db.readValue<RosterHead>("roster") ?? { ...EMPTY_ROSTER, changedAt: 0 };
}

export function changeRoster(tick: Tick, keys = headOf(tick).keys): void {
  tick.db.writeValue("roster", { revision: crypto.randomUUID(), keys, changedAt: tick.now });
}

function waitMs(tick: Tick): number {
  return Math.min(NEWS_MS, Math.max(0, headOf(tick).changedAt + NEWS_MS - tick.now));
}
