import type { Json } from "../lib/json.ts";
import { Refusal } from "../policy/refusal.ts";
import type { Replay, SingleUseId } from "../store/store.ts";

// A DPoP nonce has parts, joined by dots. The first is the Worker's, and each other one is from an object that has
// restarted. A client keeps only its latest nonce, so that carries the parts of several of its partitions.

const MAX_STORE_NONCES = 8;

export function storeNoncesIn(nonce: Json | undefined): string[] | undefined {
  if (typeof nonce !== "string" || !nonce.includes(".")) return undefined;
  return nonce
    .split(".")
    .slice(1)
    .filter((part) => /^[\w-]{22}$/.test(part))
    .slice(-MAX_STORE_NONCES);
}

/** `current` is the nonce that the Worker hands out, if the client needs one anyway. */
export async function replayRefusal(
  { replayed, doubt }: Replay,
  spend: SingleUseId[],
  current = "0",
): Promise<Refusal> {
  if (!doubt && replayed.startsWith("request:"))
    return new Refusal("backchannel.replay", "Expected a new signed request, but this jti has been used.");
  const isProof = replayed.startsWith("proof:");
  if (!doubt) {
    return isProof
      ? new Refusal("dpop.replay", "Expected a new proof for each request, but this jti has been used.")
      : new Refusal("assertion.replay", "Expected a new assertion for each request, but this jti has been used.");
  }
  const cause = "The store has restarted, and cannot tell whether this";
  if (!isProof) return new Refusal("assertion.restart", `${cause} assertion has been used. Send a new one.`);
  // A client retries at once, and its new assertion must not be from the same second.
  if (spend.length > 1) await scheduler.wait(doubt.waitMs);
  const held = spend.find(({ id }) => id === replayed)?.nonces ?? [];
  const headers = { "dpop-nonce": [current.split(".", 1), ...held, doubt.nonce].join(".") };
  return new Refusal("dpop.restart", `${cause} proof has been used. Send a new one with the nonce in DPoP-Nonce.`, {
    headers,
  });
}
