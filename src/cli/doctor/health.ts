import { PATHS } from "../../policy/paths.ts";
import { type Findings, fail, ok, unchecked } from "./finding.ts";
import type { Probe } from "./probe.ts";

/** The probe itself reports the 503 of a gateway that is failing. */
export async function* healthFindings(probe: Probe, issuer: string): Findings {
  const { status, body } = await probe(issuer + PATHS.health);
  if (status === 404) yield unchecked(`There is no ${PATHS.health}.`, "Deploy this release.");
  else if (body.store === true) yield ok("The store answers.");
  else
    yield fail(`${PATHS.health} answers ${status}, and not that the store works.`, "Route this path to the gateway.");
}
