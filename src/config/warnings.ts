import { approvalWarnings } from "./approval-rules.ts";
import { brandingWarnings } from "./branding.ts";
import { keyWarnings } from "./client-keys.ts";
import type { Fault } from "./fault.ts";
import { anchorWarnings } from "./mtls-anchors.ts";
import { pathWarnings } from "./route-rules.ts";
import type { Settings } from "./schema.ts";

/** What the commands point out about a valid config. */
export function configWarnings(settings: Settings): Fault[] {
  const ofRoutes = settings.routes.flatMap((route, index) =>
    [...pathWarnings(route), ...approvalWarnings(route, settings)].map(({ path, message }) => ({
      path: ["routes", index, ...path],
      message,
    })),
  );
  return [
    ...keyWarnings(settings),
    ...ofRoutes,
    ...anchorWarnings(settings.mtls),
    ...brandingWarnings(settings.branding),
  ];
}
