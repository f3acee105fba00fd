import type { Input, Output } from "../store.ts";
import { attemptBehind, createGrant } from "./codes.ts";
import type { Tick } from "./database.ts";
import { isConsentTaken } from "./grants.ts";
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
  const { requestId, grantId, sub, reviewId, access } = input;
  const pending = readPending(tick, input);
  if (!pending?.own) return attemptBehind(tick, grantId);
  const { user, review } = pending.own;
  if (user?.sub !== sub || review?.id !== reviewId) return "changed";
  if (isConsentTaken(tick, access)) return "taken";

  const request = { ...pending.request, access };
  createGrant(tick, grantId, request, user, {
    unconfirmed: review ? true : input.unconfirmed,
    indexedUntil: input.indexedUntil,
  });
  tick.db.write("DELETE FROM requests WHERE id = ?", requestId);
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
