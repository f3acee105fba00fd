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
  ["token", 1, 2],
  ["resource", 1, 1],
  ["route", 1, 1],
  // 15, and a share of the rows that create the shards of the user index.
  ["flow", 6, 16],
])("%s makes %i store calls and writes at most %i rows", (name, calls, rows) => {
  expect(uses[name].calls).toBe(calls);
  expect(Math.round(uses[name].rowsWritten)).toBeLessThanOrEqual(rows);
});

test.each(["published", "forgedPush", "forgedAssertion", "forgedProof", "forgedApiCall"])(
  "%s never reaches the store",
  (name) => expect(uses[name]).toEqual({ calls: 0, rowsRead: 0, rowsWritten: 0 }),
);
