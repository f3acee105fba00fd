import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { SHARED_BUILDS, sharedBuild } from "./project.ts";

/** Builds the Worker once for all test files. A failed build fails only the tests that ask for it. */
export default async function setup(tests: TestProject): Promise<() => Promise<void>> {
  const folder = await mkdtemp(join(tmpdir(), "fapi-edge-test-"));
  const remove = (): Promise<void> => rm(folder, { recursive: true, force: true });
  const build = async (): Promise<void> => {
    await remove();
    await mkdir(folder, { mode: 0o700 });
    await sharedBuild(folder).catch(() => {});
  };
  await build();
  process.env[SHARED_BUILDS] = folder;
  tests.onTestsRerun(build);
  return remove;
}
