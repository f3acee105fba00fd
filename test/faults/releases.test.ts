import { execFileSync, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { symlink } from "node:fs/promises";
import { join } from "node:path";
import { beforeAll, beforeEach, expect, it, onTestFinished } from "vitest";
import { buildProject, type Project } from "../../src/cli/local/project.ts";
import { temporaryFolder } from "../support/index.ts";
import { REPOSITORY, testProject } from "../support/project.ts";
import { abort, kill } from "./support/crash.ts";
import { PLAIN_ERRANDS } from "./support/errands.ts";
import { Load } from "./support/load.ts";
import { report, size } from "./support/run.ts";
import { type FaultSite, startFaultSite } from "./support/site.ts";

/** Version 0.1.0. */
const RELEASE = "9df85a4";
const hasRelease = spawnSync("git", ["cat-file", "-e", `${RELEASE}^{commit}`], { cwd: REPOSITORY }).status === 0;
const JOURNAL = { store: { replays: "journal" } };
/** The other types of the usual site have members that the release does not know. */
const TYPES = {
  authorization_details_types: { payment: { title: "Pay", fields: { "/amount": "Amount", "/creditor/name": "To" } } },
};
let released: Project;

beforeAll(async () => {
  if (!hasRelease) return;
  await using folder = await temporaryFolder();
  const archive = join(folder.path, "release.tar");
  execFileSync("git", ["archive", "--output", archive, RELEASE], { cwd: REPOSITORY });
  execFileSync("tar", ["-xf", archive], { cwd: folder.path });
  await symlink(join(REPOSITORY, "node_modules"), join(folder.path, "node_modules"));
  released = await buildProject(folder.path);
});
beforeEach(({ skip }) => skip(!hasRelease, `This copy lacks the commit ${RELEASE}. Run git fetch --unshallow.`));

/** The two releases take turns request by request, so each goes on with what the other began. */
async function expectSoundTogether(site: FaultSite, title: string, disturb: (load: Load) => Promise<void>) {
  // Only today's Worker has this endpoint, which shows that two releases do serve.
  const health = (instance: string) => site.on(instance, async () => (await site.send("/oauth2/health")).status);
  expect([await health("first"), await health("other")].sort()).toEqual([200, 404]);

  const load = new Load(site, PLAIN_ERRANDS);
  for (let round = 0; round < size(1, 5); round++) {
    await site.order({ instances: ["first", "other"] });
    await disturb(load);
    await site.order({ instances: ["other", "first"] });
    await load.audit();
  }
  expect(await load.verdict()).toEqual([]);
  const { counts, history } = load;
  report(title, { recorded: history.length, ...counts });
  const spent = ["code", "request_uri", "assertion", "proof", "approval"];
  const wanted = [...spent.flatMap((kind) => [`${kind} accepted`, `${kind} refused`]), "grant alive", "grant dead"];
  expect(Object.keys(counts)).toEqual(expect.arrayContaining(wanted));
}

it("the released Worker and today's share today's objects, and respect their journal", async () => {
  const site = await startFaultSite({
    config: { ...TYPES, ...JOURNAL },
    instances: { other: { project: released, config: { store: undefined } } },
  });
  onTestFinished(site.stop);
  await expectSoundTogether(site, "today's objects", (load) => load.during(load.progress(80)));

  await site.order();
  const client = site.client("fapi2");
  const tokens = await client.ownTokens();
  for (let call = 0; call < 12; call++) (await client.call(tokens)).ok;
  const claims = { jti: randomUUID(), iat: site.now(), exp: site.now() + 60 };
  const presentBoth = async () => [
    (await client.call(tokens, undefined, { proof: { claims } })).control,
    (await client.push({ assertion: { claims }, proof: null })).control,
  ];
  expect(await presentBoth()).toEqual([undefined, undefined]);
  expect(await site.on("other", presentBoth)).toEqual(["dpop.replay", "assertion.replay"]);
  await abort(site, `0:${client.id}`);
  expect(await presentBoth(), "both were in memory alone").toEqual(["dpop.restart", "assertion.restart"]);
  expect(await site.on("other", presentBoth)).toEqual(["dpop.replay", "assertion.replay"]);
});

it("today's Worker and the released one share the released objects, through a kill", async () => {
  const site = await startFaultSite({
    project: released,
    config: TYPES,
    instances: { other: { project: await testProject(), config: JOURNAL } },
  });
  onTestFinished(site.stop);
  await expectSoundTogether(site, "released objects", (load) => kill(load, () => load.progress(80)));
});
