import type { Hindrance, StoredClient } from "../client-records.ts";
import type { AnyName, Input, Output, Transaction } from "../store.ts";
import type { Database, Tick } from "./database.ts";

/** Whether the object's client may act. Every transaction asks, so it is kept in memory. */
interface Standing {
  suspended: boolean;
  revision?: string;
}

/** A Worker of an earlier release does not say whom it acts for, but only ever asks these for the client. */
const CLIENTS_OWN = new Set<AnyName>([
  ...(["spend", "pushRequest", "openAttempt", "signIn", "finishAttempt"] as const),
  ...(["redeemCode", "refresh", "clientGrant", "useToken"] as const),
  // Nor may anyone else decide a suspended client's request.
  "decideBackchannel",
]);

const known = new WeakMap<Database, Standing>();

export function hindranceTo(
  { db }: Tick,
  { operation, actor }: Pick<Transaction<AnyName>, "operation" | "actor">,
): Hindrance | undefined {
  // An answer is kept whatever has become of the client, since the API has acted.
  if (actor ? operation === "keepAnswer" : !CLIENTS_OWN.has(operation)) return undefined;
  const { suspended, revision } = standingOf(db);
  if (actor?.revision !== undefined && actor.revision !== revision) return "changed";
  return suspended ? "suspended" : undefined;
}

export function standingOf(db: Database): Standing {
  let standing = known.get(db);
  if (!standing) {
    const { client, suspended } = readClient({ db });
    standing = { suspended, revision: client?.revision };
    known.set(db, standing);
  }
  return standing;
}

/** After a rollback, what was read inside the transaction may not be so. */
export function forgetStanding(db: Database): void {
  known.delete(db);
}

export function readClient({ db }: Pick<Tick, "db">): Output<"readClient"> {
  return { client: db.readValue<StoredClient>("client"), suspended: db.readValue<boolean>("suspended") ?? false };
}

export function writeClient({ db }: Tick, { client, replacing }: Input<"writeClient">): boolean {
  if (standingOf(db).revision !== replacing) return false;
  db.writeValue("client", client ?? undefined);
  forgetStanding(db);
  return true;
}

export function setSuspended({ db }: Tick, { suspended }: Input<"setSuspended">): boolean {
  if (standingOf(db).suspended === suspended) return false;
  db.writeValue("suspended", suspended || undefined);
  forgetStanding(db);
  return true;
}
