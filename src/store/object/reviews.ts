import type { Input, Output } from "../store.ts";
import type { Tick } from "./database.ts";
import { attemptBehind, createGrant } from "./grants.ts";
import { openAttempt, readPending, saveAttempts } from "./requests.ts";

// The way from a request to a grant where the operator has set up `consent`.

export function keepReview(tick: Tick, { sub, review, ...key }: Input<"keepReview">): Output<"keepReview"> {
  const pending = readPending(tick, key);
  if (!pending?.own) return null;
  if (pending.own.user?.sub === sub && !pending.own.review) {
    pending.own.review = review;
    saveAttempts(tick, key, pending);
  }
  return openAttempt(tick, key);
}

export function approveAttempt(tick: Tick, input: Input<"approveAttempt">): Output<"approveAttempt"> {
  const { db, now } = tick;
  const { requestId, grantId, sub, reviewId, access } = input;
  const pending = readPending(tick, input);
  if (!pending?.own) return attemptBehind(tick, grantId);
  const { user, review } = pending.own;
  if (user?.sub !== sub || review?.id !== reviewId) return "changed";
  const { consentId = null } = access;
  if (db.first("SELECT 1 FROM grants WHERE consent_id = ? AND +expires_at > ?", consentId, now)) return "taken";

  const request = { ...pending.request, access };
  createGrant(tick, grantId, request, user, {
    unconfirmed: review ? true : input.unconfirmed,
    indexedUntil: input.indexedUntil,
  });
  db.write("DELETE FROM requests WHERE id = ?", requestId);
  return { request, user };
}

export function confirmGrant({ db, now }: Tick, { grantId, confirm }: Input<"confirmGrant">): Output<"confirmGrant"> {
  if (confirm)
    db.write("UPDATE grants SET code_binding = json_remove(code_binding, '$.unconfirmed') WHERE id = ?", grantId);
  const row = db.first<{ unconfirmed: number | null }>(
    "SELECT code_binding ->> '$.unconfirmed' AS unconfirmed FROM grants WHERE id = ? AND expires_at > ?",
    grantId,
    now,
  );
  if (!row) return null;
  return row.unconfirmed ? "unconfirmed" : "confirmed";
}
