import { readFile, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { deserialize, serialize } from "node:v8";
import { buildBundle } from "../../src/cli/local/bundle.ts";
import { buildProject, type Project } from "../../src/cli/local/project.ts";

export const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));
/** Names the folder in which the test files of one run share their builds. */
export const SHARED_BUILDS = "FAPI_EDGE_TEST_BUILDS";

const builds = new Map<string | undefined, Promise<Project>>();

/** This repository's Worker, or another entry file with the same wrangler.toml. Each is built once. */
export function testProject(main?: string): Promise<Project> {
  const folder = process.env[SHARED_BUILDS];
  const build = builds.get(main) ?? (folder ? sharedBuild(folder, main) : buildProject(REPOSITORY, main));
  builds.set(main, build);
  return build;
}

/** The first to ask for an entry file builds it, and leaves it for the others. A failed build is not kept. */
export async function sharedBuild(folder: string, main?: string): Promise<Project> {
  const file = join(folder, encodeURIComponent(main ?? "project"));
  const kept = await readFile(file).catch(() => undefined);
  if (kept) return deserialize(kept);
  const project = main
    ? { ...(await sharedBuild(folder)), bundle: await buildBundle(REPOSITORY, main) }
    : { ...(await buildProject(REPOSITORY)), devVars: {} };
  // Renamed into place, so that nobody reads half of it.
  await writeFile(`${file}.${process.pid}`, serialize(project));
  await rename(`${file}.${process.pid}`, file);
  return project;
}
