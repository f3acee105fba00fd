import { BACKCHANNEL, CONSENT_LIMITS } from "../../policy/limits.ts";
import type { Tick } from "./database.ts";

// Only the consent service knows whom a hint means, and asking it alerts that user. So a request is judged before that,
// by what earlier answers said of its hint. A client that keeps finding new hints for one user loses all new hints.

const UNAPPROVED = "state NOT IN ('allowed', 'spent')";

export function mayAsk(tick: Tick, hint: string, limit: number): boolean {
  const query = "SELECT sub FROM backchannel WHERE hint = ? AND sub IS NOT NULL ORDER BY created_at DESC LIMIT 1";
  const sub = tick.db.first<{ sub: string }>(query, hint)?.sub ?? null;
  // A request that awaits its answer has no sub yet, so it counts by its hint.
  const isForUser = "(hint = ? OR sub = ? OR hint IN (SELECT hint FROM backchannel WHERE sub = ?) AND sub IS NULL)";
  if (count(tick, `${isForUser} AND ${UNAPPROVED}`, [hint, sub, sub]) >= limit) return false;
  if (sub !== null) return true;
  const unanswered = count(tick, "state = 'asking'", [], CONSENT_LIMITS.timeoutMs);
  return unanswered < BACKCHANNEL.maxAsking && count(tick, "is_excess", []) < BACKCHANNEL.maxExcess;
}

export function floods(tick: Tick, sub: string, limit: number): boolean {
  return count(tick, `sub = ? AND ${UNAPPROVED}`, [sub]) >= limit;
}

function count({ db, now }: Tick, filter: string, values: (string | null)[], withinMs = BACKCHANNEL.windowMs): number {
  const query = `SELECT count(*) AS size FROM backchannel WHERE ${filter} AND created_at > ?`;
  return Number(db.first(query, ...values, now - withinMs)?.size);
}
