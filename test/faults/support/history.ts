export type SingleUse = "code" | "request_uri" | "assertion" | "proof" | "approval" | "signed request" | "auth_req_id";

/** What became of one request. `began` and `ended` are places in the order of all events. */
export type Entry = { began: number; ended: number; subject: string } & (
  | { kind: SingleUse; outcome: "accepted" | "refused" | "unknown" }
  | { kind: "revocation"; outcome: "acknowledged" | "unknown" }
  | { kind: "check"; outcome: "alive" | "dead" | "unknown" }
);

/**
 * What the history shows to be wrong. A request without an answer may or may not have taken effect, so it proves
 * nothing. Only what was acknowledged is ever checked. A subject's first word says what it is, such as a grant.
 */
export function violations(history: readonly Entry[]): string[] {
  const subjects = Map.groupBy(history, ({ subject }) => subject).values();
  return [...subjects].flatMap((entries) => {
    const revocations = entries.filter(({ kind }) => kind === "revocation");
    const mayBeRevoked = (check: Entry) => revocations.some(({ began }) => began < check.ended);
    const mustBeRevoked = (check: Entry) =>
      revocations.some(({ outcome, ended }) => outcome === "acknowledged" && ended < check.began);
    const [, ...again] = entries.filter(({ outcome }) => outcome === "accepted");
    return [
      ...again.map(({ kind }) => `${kind} accepted twice`),
      ...entries
        .filter((entry) => entry.outcome === "dead" && !mayBeRevoked(entry))
        .map(({ subject }) => `${subject.split(" ")[0]} lost`),
      ...entries.filter((entry) => entry.outcome === "alive" && mustBeRevoked(entry)).map(() => "revocation lost"),
    ];
  });
}
