import { readFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Project } from "../../../src/cli/local/project.ts";
import { startGateway, type TestGateway, type TestGatewayOptions } from "../../support/index.ts";
import { testProject } from "../../support/project.ts";

/** What one request asks of the rig. */
export interface RigOrder {
  /** Each binding on the left is replaced with the one on the right, or removed. */
  bindings?: Record<string, "FAILING_STORE" | "ONE_A_MINUTE" | "NOT_A_SERVICE" | null>;
  /** Set behind the edge, as if the edge had let a caller's own through. */
  headers?: Record<string, string>;
  /** As if it had reached the edge without TLS. */
  plainHttp?: boolean;
  aheadSeconds?: number;
  /** The name of an object that loses its memory first. */
  crash?: string;
}

export interface RiggedGateway extends TestGateway {
  /** The Worker's time, in seconds. */
  now(): number;
  /** Moves the clock of the Worker and its store on, for good. */
  wait(seconds: number): Promise<void>;
}

export function rig(order: RigOrder): Record<string, string> {
  return { "test-rig": JSON.stringify(order) };
}

/** The project with the module `file` as its entry, which imports the former one as `./built.js`. */
export async function wrapProject(project: Project, file: URL): Promise<Project> {
  const mainPath = project.bundle[0]?.path ?? "";
  const contents = (await readFile(file, "utf8")).replaceAll("./built.js", `./${basename(mainPath)}`);
  const path = join(dirname(mainPath), basename(file.pathname));
  return { ...project, bundle: [{ type: "ESModule", path, contents }, ...project.bundle] };
}

/** The built Worker, with a clock that tests can move and bindings that they can break. */
export async function startRiggedGateway(options: TestGatewayOptions): Promise<RiggedGateway> {
  const gateway = await startGateway({
    ...options,
    project: await wrapProject(
      options.project ?? (await testProject(options.main)),
      new URL("rig.js", import.meta.url),
    ),
    worker: {
      ...options.worker,
      bindings: { ...options.worker?.bindings, NOT_A_SERVICE: "text" },
      durableObjects: { FAILING_STORE: { className: "FailingStore", useSQLite: true } },
      ratelimits: {
        ...options.worker?.ratelimits,
        ONE_A_MINUTE: { namespace_id: "1", simple: { limit: 1, period: 60 } },
      },
    },
  });
  let aheadSeconds = 0;
  return {
    ...gateway,
    now: () => Math.floor(Date.now() / 1000) + aheadSeconds,
    async wait(seconds) {
      aheadSeconds += seconds;
      await (await gateway.fetch(`${gateway.issuer}/oauth2/jwks`, { headers: rig({ aheadSeconds }) })).text();
    },
  };
}

/** For `startSite`: the same, with options such as another entry file, more bindings or a folder for its state. */
export function riggedWith(more: TestGatewayOptions): typeof startRiggedGateway {
  return (usual) => startRiggedGateway({ ...usual, ...more, secrets: { ...usual.secrets, ...more.secrets } });
}
