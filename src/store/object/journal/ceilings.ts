import type { SingleUseId } from "../../store.ts";

/** Times that a JWT states about itself, in milliseconds. Comparing them needs no clock. */
export interface Ceiling {
  issuedAt: number;
  expiresAt: number;
}

export type Kind = "proof" | "assertion";
export type Ceilings = Partial<Record<Kind, Ceiling>>;

/**
 * How far a ceiling is raised beyond the id that needs it. After a crash, a new proof below it costs the client a
 * nonce. An assertion has no nonce, so its ceiling never reaches into the future.
 */
const LEAD_MS: Record<Kind, number> = { proof: 5000, assertion: 0 };

export function kindOf({ id }: SingleUseId): Kind {
  return id.startsWith("proof:") ? "proof" : "assertion";
}

/** A Worker of an earlier release gives no `issuedAt`, which then counts as below any ceiling. */
export function isUnder(ceilings: Ceilings | undefined, single: SingleUseId): boolean {
  const ceiling = ceilings?.[kindOf(single)];
  return ceiling !== undefined && single.expiresAt <= ceiling.expiresAt && (single.issuedAt ?? 0) <= ceiling.issuedAt;
}

export function raisedFor(ceilings: Ceilings, single: SingleUseId): Ceilings {
  const kind = kindOf(single);
  const { issuedAt = 0, expiresAt } = single;
  return highest(ceilings, { [kind]: { issuedAt: issuedAt + LEAD_MS[kind], expiresAt: expiresAt + LEAD_MS[kind] } });
}

export function highest(first: Ceilings = {}, second: Ceilings = {}): Ceilings {
  const merged = { ...first };
  for (const [kind, { issuedAt, expiresAt }] of Object.entries(second) as [Kind, Ceiling][]) {
    merged[kind] = {
      issuedAt: Math.max(issuedAt, first[kind]?.issuedAt ?? 0),
      expiresAt: Math.max(expiresAt, first[kind]?.expiresAt ?? 0),
    };
  }
  return merged;
}
