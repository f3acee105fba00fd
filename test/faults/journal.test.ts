import { randomUUID } from "node:crypto";
import { expect, it, onTestFinished } from "vitest";
import type { Project } from "../../src/cli/local/project.ts";
import { ONCE } from "../compliance/harness/case.ts";
import type { Client } from "../compliance/harness/client.ts";
import { wrapProject } from "../compliance/harness/rigged-gateway.ts";
import { atOnce } from "../store/samples.ts";
import { testProject } from "../support/project.ts";
import { abort, kill } from "./support/crash.ts";
import { callOften } from "./support/errands.ts";
import { Load } from "./support/load.ts";
import { report, size, tally } from "./support/run.ts";
import { type FaultSite, startFaultSite } from "./support/site.ts";
import { LONG_LIFE, SteadyClient } from "./support/steady-client.ts";

async function startJournaled(project: Project) {
  const site = await startFaultSite({
    project,
    clients: { operator: { profiles: ONCE, operator: true } },
    config: { store: { replays: "journal" } },
  });
  onTestFinished(site.stop);
  return site;
}

it("the crash test fails if a successor trusts an open window", async () => {
  const project = await testProject();
  const [main, ...others] = project.bundle;
  const wakingToOpenWindow = /[\w$]+\.open\?(?=[\w$]+\(\{\.\.\.)/g;
  expect(String(main.contents).match(wakingToOpenWindow), "the place to patch").toHaveLength(1);
  const patched = { ...main, contents: String(main.contents).replace(wakingToOpenWindow, "false?") };

  const load = new Load(await startJournaled({ ...project, bundle: [patched, ...others] }), [callOften]);
  await kill(load, () => load.progress(100));
  await load.audit();
  const found = tally(await load.verdict());
  report("without step 3", found);
  expect(Object.keys(found).sort()).toEqual([
    "assertion accepted twice",
    "call reached the API twice",
    "proof accepted twice",
  ]);
});

it("a store that imports a backup accepts nothing that its source spent in memory", async () => {
  const [source, target] = await atOnce(2, async () => startJournaled(await testProject()));
  const operatorAt = (site: FaultSite) => site.client("fapi2", "operator");
  const claims = { jti: randomUUID(), iat: source.now(), exp: source.now() + 200 };
  // The two have different issuers, which a real move would keep.
  const presentBoth = async (client: Client) => [
    (await client.token({ proof: { claims }, assertion: { claims: { exp: claims.iat + LONG_LIFE } } })).control,
    (await client.push({ assertion: { claims }, proof: null })).control,
  ];
  const client = source.client("fapi2");
  for (let call = 0; call < 8; call++) (await client.token()).ok;
  expect(await presentBoth(client)).toEqual([undefined, undefined]);

  const { records } = (await operatorAt(source).operate("exportRecords")).ok.json;
  (await operatorAt(target).operate("importRecords", { import_id: randomUUID(), batch: 0, records })).ok;
  expect(await presentBoth(target.client("fapi2"))).toEqual(["dpop.restart", "assertion.restart"]);
  (await new SteadyClient(target, "usual").token()).ok;
});

// An object is rated at 1,000 requests a second, and a proof's id lives 90 s. The long form gives one isolate ten such
// objects. The short form reaches the bound sooner, with the longest ids.
const [OBJECTS, EACH, WIDTH, AT_ONCE] = [size(2, 10), size(30_000, 90_000), size(256, 36), size(100, 1000)];
const STEP = 10_000;

it(`${OBJECTS * EACH} live ids overflow into rows, and none is accepted twice`, async () => {
  const rigFile = new URL("support/filling-rig.js", import.meta.url);
  const site = await startJournaled(await wrapProject(await testProject(), rigFile));
  const client = site.client("fapi2");
  const objects = Array.from({ length: OBJECTS }, (_, at) => (at ? `0:filled-${at}` : `0:${client.id}`));
  const times = { issuedAt: Date.now(), expiresAt: Date.now() + 350_000 };
  async function spendAll(count = EACH) {
    const results: { accepted: number; rows: number }[] = [];
    for (let from = 0; from < count; from += STEP) {
      const fill = (object: string) => JSON.stringify({ object, from, count: STEP, width: WIDTH, times });
      const answers = await atOnce(OBJECTS, (at) => site.send("/fill", { method: "POST", body: fill(objects[at]) }));
      results.push(...answers.map(({ ok }) => ok.json));
    }
    const sum = (values: number[]) => values.reduce((total, value) => total + value);
    return {
      accepted: sum(results.map(({ accepted }) => accepted)),
      rows: sum(results.slice(-OBJECTS).map(({ rows }) => rows)),
    };
  }

  const { accepted, rows } = await spendAll();
  const inMemory = accepted - rows;
  expect(accepted).toBe(OBJECTS * EACH);
  // The bound is 32 MB, and an id takes at least its own length.
  expect(inMemory).toBeGreaterThan(50_000);
  expect(inMemory * WIDTH).toBeLessThan(32 * 1024 * 1024);
  expect(rows, "ids beyond the bound").toBeGreaterThan(1000);
  expect(await spendAll()).toEqual({ accepted: 0, rows });

  const tokens = await client.ownTokens();
  const proofs = Array.from({ length: AT_ONCE }, () => ({ claims: { jti: randomUUID(), iat: site.now() } }));
  const callAll = async () =>
    tally(
      await atOnce(
        AT_ONCE,
        async (at) => (await client.call(tokens, undefined, { proof: proofs[at] })).control ?? "ok",
      ),
    );
  expect(await callAll()).toEqual({ ok: AT_ONCE });
  expect(await callAll()).toEqual({ "dpop.replay": AT_ONCE });

  for (const object of objects) await abort(site, object);
  expect((await spendAll(STEP)).accepted).toBe(0);
  expect((await callAll()).ok).toBeUndefined();
  expect(Date.now(), "no id was refused merely for its age").toBeLessThan(times.expiresAt);
  report("the journal's bound", { ids: accepted, inMemory, rows, peakMemoryMiB: site.peakMemory() });
});
