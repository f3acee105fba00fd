import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";

import { rig } from "../compliance/harness/rigged-gateway.ts";
import { type Bank, startBank } from "./support/bank.ts";
import { BANK_ERRANDS } from "./support/bank-errands.ts";
import { abort, kill } from "./support/crash.ts";
import { PLAIN_ERRANDS } from "./support/errands.ts";
import { type Entry, violations } from "./support/history.ts";
import { Load } from "./support/load.ts";
import { report, SEED, size } from "./support/run.ts";

/** A window closes 3 to 6 s after its last id. */
const CLOSING_MS = 6500;
const KILLS = size(5, 200);
/** One round in so many ends with a pause, in which the journal's windows close. */
const QUIET_EVERY = 40;
const OBJECTS = ["0:fapi2-usual", "0:fapi2-asking", ...[0, 1, 2, 3].map((partition) => `${partition}:fapi2-busy`)];
let site: Bank;

beforeAll(async () => {
  site = await startBank({ instances: { worker: {} } });
});
afterAll(() => site?.stop());

/** Any two of these are within the 30 s that the store allows for. */
const seconds = fc.constantFrom(-14, -2, 0, 0, 2, 14);
const round = fc.record({
  answers: fc.integer({ min: size(20, 5), max: size(40, 30) }),
  aborted: fc.constantFrom(...OBJECTS),
  objectsAhead: seconds,
  clientsAhead: seconds,
});

/** The objects share the first instance's clock, so another instance serves, by the true time. */
async function setObjectsAhead(aheadSeconds: number): Promise<void> {
  (await site.send("/oauth2/jwks", { headers: rig({ aheadSeconds }) })).ok;
  await site.order({ instances: ["worker"] });
}

/** All that a run must have seen, or it has shown nothing about it. */
function expectVariety({ counts }: Load<Bank>): void {
  const spent = ["code", "request_uri", "assertion", "proof", "approval", "signed request", "auth_req_id"];
  expect(Object.keys(counts)).toEqual(
    expect.arrayContaining([
      ...spent.flatMap((kind) => [`${kind} accepted`, `${kind} refused`]),
      ...["grant", "listing", "answer", "client", "decision"].map((subject) => `${subject} alive`),
      ...["grant", "token", "client", "standing"].map((subject) => `${subject} dead`),
      ...["approved", "denied", "revoked"].map((event) => `${event} event`),
    ]),
  );
}

it(`loses nothing and accepts nothing twice through ${KILLS} kills under load`, async () => {
  const load = new Load(site, BANK_ERRANDS);
  const rounds = await fc.sample(fc.noBias(round), { seed: SEED, numRuns: KILLS });
  await setObjectsAhead(0);
  // A start without faults, so that even short rounds leave every kind of thing to check.
  await load.during(load.progress(100));
  for (const [number, { answers, aborted, objectsAhead, clientsAhead }] of rounds.entries()) {
    if (number % QUIET_EVERY === QUIET_EVERY - 1) {
      await load.during(load.progress(answers));
      await sleep(CLOSING_MS);
      await kill(load, async () => {});
    } else {
      await kill(load, async () => {
        await load.progress(answers);
        await abort(site, aborted);
        await load.progress(answers);
      });
    }
    await setObjectsAhead(objectsAhead);
    load.clientsAhead = clientsAhead;
    await load.audit();
  }
  await setObjectsAhead(0);
  expect(await load.verdict()).toEqual([]);

  const { counts, history } = load;
  report(`${KILLS} kills`, { recorded: history.length, ...counts });
  expectVariety(load);
  expect(Math.min(counts["dpop.restart"], counts["assertion.restart"]), "refused by a ceiling").toBeGreaterThan(0);
  expect(history.filter(({ outcome }) => outcome === "unknown").length, "requests cut off").toBeGreaterThan(KILLS);
});

it("a store that fails one call in eleven under load loses nothing and accepts nothing twice", async () => {
  const load = new Load(site, BANK_ERRANDS);
  for (let round = 0; round < size(1, 10); round++) {
    const faults = ["throws", "is overloaded", "loses its reply"] as const;
    await site.under({ faults: [...faults], every: 11 }, () => load.during(load.progress(size(100, 200))));
    await load.audit();
  }
  expect(await load.verdict()).toEqual([]);
  report("a failing store", { recorded: load.history.length, ...load.counts });
  expect(load.history.filter(({ outcome }) => outcome === "unknown").length).toBeGreaterThan(10);
});

it("would notice a store that loses its files", async () => {
  const load = new Load(site, PLAIN_ERRANDS);
  await load.during(load.progress(30));
  const files = await readdir(join(site.stateDir, "data"), { recursive: true, withFileTypes: true });
  for (const { name, parentPath } of files)
    if (/^[\da-f]{64}\.sqlite/.test(name)) await rm(join(parentPath, name), { force: true });
  await kill(load, async () => {});
  await load.audit();
  expect(await load.verdict()).toEqual(expect.arrayContaining(["grant lost", "assertion accepted twice"]));
});

it("would notice a lost revocation, but not blame a check that raced it", () => {
  const revocation: Entry = { kind: "revocation", outcome: "acknowledged", subject: "grant", began: 1, ended: 3 };
  const check = (began: number): Entry => ({ kind: "check", outcome: "alive", subject: "grant", began, ended: 5 });
  expect(violations([revocation, check(4)])).toEqual(["revocation lost"]);
  expect(violations([revocation, check(2)])).toEqual([]);
});
