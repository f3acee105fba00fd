import { parseClient } from "../config/parse.ts";
import { type Client, clientOf } from "../config/registry.ts";
import type { Settings } from "../config/schema.ts";
import { BoundedCache } from "../lib/bounded-cache.ts";
import { Refusal } from "../policy/refusal.ts";
import { STANDARD_SCOPES, words } from "../policy/scopes.ts";
import type { Call, Server } from "../runtime/call.ts";
import { transact } from "../runtime/transact.ts";
import { NEWS_MS, type StoredClient } from "../store/client-records.ts";
import { Renewed } from "./stored/renewed.ts";
import { isOnRoster } from "./stored/roster.ts";

/** A cached client needs no expiry, since each of its transactions says if it has changed. */
const caches = new WeakMap<Server, BoundedCache<Renewed<Client | null>>>();
const MAX_CACHED = 4096;

type Seeker = Pick<Call, "server" | "env" | "doubt">;

/**
 * A configured client or a stored one. With `fresh`, it is as the store had it within the last second, for a step that
 * can answer without a transaction.
 */
export async function findClient(call: Seeker, id: string, { fresh = false } = {}): Promise<Client | undefined> {
  const { server } = call;
  const configured = server.clients.get(id);
  if (configured || !server.storesClients) return configured;

  const cache = caches.get(server) ?? new BoundedCache<Renewed<Client | null>>(MAX_CACHED);
  caches.set(server, cache);
  if (!cache.get(id) && !(await isOnRoster(call, id))) return undefined;
  const cached = cache.get(id) ?? cache.set(id, new Renewed());
  const renew = (ms: number) => cached.noOlderThan(ms, (known) => load(call, id, known));
  const client = (!fresh && cached.value) || (await renew(NEWS_MS));
  // If the request is refused before the store has seen it, that may be for a key or address that is new.
  if (client) call.doubt ??= async (isStale) => (await renew(isStale ? 0 : NEWS_MS)) !== client;
  return client ?? undefined;
}

async function load(call: Seeker, id: string, known: Client | null | undefined): Promise<Client | null> {
  const { client: stored } = await transact(
    { server: call.server, env: call.env },
    placeOfClient(id),
    "readClient",
    null,
  );
  if (!stored) return null;
  if (known?.revision === stored.revision) return known;
  const { settings } = call.server;
  try {
    return storedAsClient(settings, stored);
  } catch (error) {
    throw new Refusal("client.unknown", "This client's registration no longer fits the server's set-up.", {
      detail: String(error).slice(0, 300),
    });
  }
}

export function placeOfClient(id: string): { client: Pick<Client, "client_id" | "partitions">; partition: 0 } {
  return { client: { client_id: id, partitions: 1 }, partition: 0 };
}

/** It passes the rules of a configured client. Scopes and types that the operator has since withdrawn are left out. */
export function storedAsClient(settings: Settings, { entry, revision, secretHash }: StoredClient): Client {
  const isDeclared = (name: string): boolean => Object.hasOwn(settings.scopes, name) || STANDARD_SCOPES.has(name);
  const types = [entry.authorization_details_types ?? []].flat();
  const current = {
    ...entry,
    scope: words(String(entry.scope ?? ""))
      .filter(isDeclared)
      .join(" "),
    authorization_details_types: types.filter((type) =>
      Object.hasOwn(settings.authorization_details_types, String(type)),
    ),
  };
  return { ...clientOf(parseClient(current, settings, secretHash !== undefined), settings), revision, secretHash };
}
