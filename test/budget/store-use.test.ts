import { beforeAll, expect, test } from "vitest";
import { createClients } from "../bench/clients.ts";
import { startUpstream } from "../bench/servers/stateless.ts";
import { countStoreUse, type StoreUse } from "../bench/store-use.ts";
import { createKey, temporaryFolder } from "../support/index.ts";
import { testProject } from "../support/project.ts";

let uses: Record<string, StoreUse>;

beforeAll(async () => {
  await using folder = await temporaryFolder();
  const [project, key, clients] = await Promise.all([testProject(), createKey(), createClients(2)]);
  const setting = { dir: folder.path, project, key, clients };
  await using upstream = await startUpstream(setting);
  uses = await countStoreUse({ ...setting, upstream: upstream.origin });
}, 180_000);

test.each([
  ["token", 1, 0.5],
  ["resource", 1, 0.05],
  ["route", 1, 0.05],
  ["flow", 6, 12],
])("a busy client's %s makes %i store calls and writes at most %f rows", (name, calls, rows) => {
  expect(uses[name].calls).toBe(calls);
  expect(uses[name].rowsWritten).toBeLessThanOrEqual(rows);
});

test.each(["published", "forgedPush", "forgedAssertion", "forgedProof", "forgedApiCall"])(
  "%s never reaches the store",
  (name) => expect(uses[name]).toEqual({ calls: 0, rowsRead: 0, rowsWritten: 0 }),
);
