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
    ...uncheckedConsents(settings),
  ];
}

/** Only the consent service knows who lodged a consent. */
export function uncheckedConsents({ consent }: Settings): Fault[] {
  const message = "without this, nobody checks that a consent id belongs to the client that names it; set it";
  return consent?.id_from && !consent.upstream ? [{ path: ["consent", "upstream"], message }] : [];
}
