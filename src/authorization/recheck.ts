import { checkDetail } from "../approvals/check.ts";
import type { Client } from "../config/registry.ts";
import type { Settings } from "../config/schema.ts";
import type { AuthorizationRequest } from "../store/records.ts";
import { readScope } from "./scope.ts";

/** A deployment can come between a request and its consent. The page could then not show all that was asked for. */
export function recheckRequest(settings: Settings, client: Client, { access }: AuthorizationRequest): void {
  readScope(client, access.scope.join(" "));
  for (const detail of access.details) checkDetail(settings, client, detail);
}
