import { BACKCHANNEL } from "../../policy/limits.ts";
import type { BackchannelRequest, BackchannelState } from "../backchannel-records.ts";
import type { Input, Output } from "../store.ts";
import { createGrant, redeemCode } from "./codes.ts";
import type { Tick } from "./database.ts";
import { floods, mayAsk } from "./flooding.ts";
import { grantOf, isConsentTaken, revokeGrant } from "./grants.ts";
import { post } from "./outbox.ts";
import { confirmGrant } from "./reviews.ts";

type Row = { sub: string | null; state: BackchannelState; polled_at: number };
type Kept = Row & BackchannelRequest & { id: string };

export function pushBackchannel(tick: Tick, input: Input<"pushBackchannel">): Output<"pushBackchannel"> {
  const { requestId, hint, limit, ...kept } = input;
  if (!mayAsk(tick, hint, limit)) return "flood";
  tick.db.write(
    "INSERT INTO backchannel (id, hint, created_at, expires_at, kept) VALUES (?, ?, ?, ?, ?)",
    requestId,
    hint,
    tick.now,
    kept.until + BACKCHANNEL.keptMs,
    JSON.stringify(kept),
  );
  return null;
}

export function addressBackchannel(tick: Tick, input: Input<"addressBackchannel">): Output<"addressBackchannel"> {
  const { requestId, sub = null, limit } = input;
  const isFlood = sub !== null && floods(tick, sub, limit);
  const state = isFlood || sub === null ? "denied" : "pending";
  const query = "UPDATE backchannel SET sub = ?, state = ?, is_excess = ? WHERE id = ?";
  tick.db.write(query, sub, state, Number(isFlood), requestId);
  return isFlood ? "flood" : null;
}

export function readBackchannel(tick: Tick, { requestId }: Input<"readBackchannel">): Output<"readBackchannel"> {
  const found = find(tick, requestId);
  return found && found.until > tick.now ? { request: found.request, sub: found.sub, state: found.state } : null;
}

export function decideBackchannel(tick: Tick, input: Input<"decideBackchannel">): Output<"decideBackchannel"> {
  const { requestId, approval } = input;
  const found = find(tick, requestId);
  if (found?.state !== "pending" || !found.sub || found.until <= tick.now) return "ended";
  if (!approval) {
    if (input.byUser) post(tick, "denied", { sub: found.sub, access: found.request.access });
    move(tick, found, "denied");
    return "done";
  }
  const { user, access, indexedUntil } = approval;
  if (isConsentTaken(tick, access)) return "taken";
  const terms = { unconfirmed: true, indexedUntil, redeemBy: found.until } as const;
  createGrant(tick, requestId, { ...found.request, access }, user, terms);
  move(tick, found, "deciding");
  return "done";
}

export function settleBackchannel(tick: Tick, { requestId }: Input<"settleBackchannel">): null {
  const found = find(tick, requestId);
  if (found?.state !== "deciding") return null;
  const isConfirmed = confirmGrant(tick, { grantId: requestId, confirm: false }) === "confirmed";
  if (!isConfirmed) revokeGrant(tick, { grantId: requestId });
  move(tick, found, isConfirmed ? "allowed" : "denied");
  return null;
}

export function pollBackchannel(tick: Tick, input: Input<"pollBackchannel">): Output<"pollBackchannel"> {
  const { db, now } = tick;
  const { requestId, refresh, expiresAt } = input;
  const found = find(tick, requestId);
  if (!found || found.state === "spent") return "unknown";
  if (found.state === "denied") return "denied";
  if (found.until <= now) return "expired";
  if (found.state === "deciding") return "pending";
  if (found.state !== "allowed") {
    // Half the interval, so that a network which delays one poll does not slow the client down.
    if (now - found.polled_at < BACKCHANNEL.intervalSeconds * 500) return "early";
    db.write("UPDATE backchannel SET polled_at = ? WHERE id = ?", now, requestId);
    return "pending";
  }

  const query = "SELECT created_at, approved FROM grants WHERE id = ? AND expires_at > ?";
  const row = db.first<{ created_at: number; approved: string }>(query, requestId, now);
  if (!row) return "denied";
  if (expiresAt !== undefined) {
    redeemCode(tick, { grantId: requestId, presented: found.request.binding, refresh, expiresAt });
    move(tick, found, "spent");
  }
  return grantOf(row, true);
}

function move(tick: Tick, { id, ping, until }: Kept, state: BackchannelState): void {
  tick.db.write("UPDATE backchannel SET state = ? WHERE id = ?", state, id);
  if (ping && (state === "allowed" || state === "denied")) post(tick, "ping", { ...ping, until });
}

function find({ db, now }: Tick, id: string): Kept | undefined {
  const query = "SELECT sub, state, polled_at, kept FROM backchannel WHERE id = ? AND expires_at > ?";
  const row = db.first<Row & { kept: string }>(query, id, now);
  return row && { id, ...row, ...(JSON.parse(row.kept) as BackchannelRequest) };
}
