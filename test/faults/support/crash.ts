import { expect } from "vitest";
import { rig } from "../../compliance/harness/rigged-gateway.ts";
import type { Load } from "./load.ts";
import type { FaultSite } from "./site.ts";

/** Kills the workerd that this test started. Miniflare starts another on the same files. */
export async function kill<Site extends FaultSite>(load: Load<Site>, moment: () => Promise<unknown>): Promise<void> {
  const { workerd } = load.site;
  const { pid } = workerd;
  const restarted = workerd.restarted();
  await load.during(moment().then(() => process.kill(pid, "SIGKILL")));
  await restarted;
  expect(workerd.pid).not.toBe(pid);
}

/** Ends one object in the middle of its work, as the platform may. The Workers live on. */
export async function abort(site: FaultSite, object: string): Promise<void> {
  (await site.send("/oauth2/jwks", { headers: rig({ crash: object }) })).ok;
}
