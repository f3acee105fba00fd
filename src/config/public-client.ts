import { isPublicUrl } from "../lib/url.ts";
import type { ClientEntry } from "./client.ts";
import type { Fault } from "./fault.ts";

/** Anyone can send a public client's id, so it gets nothing that a user has not just approved. */
export function* publicClientFaults(client: ClientEntry): Iterable<Fault> {
  if (client.token_endpoint_auth_method !== "none") return;
  const barred = {
    grant_types: client.grant_types.includes("client_credentials") && "use client_credentials",
    resource_server: client.resource_server && "introspect tokens",
    operator: client.operator && "be an operator",
    remember_consent:
      client.remember_consent &&
      !client.redirect_uris.some(isPublicUrl) &&
      "skip the consent page without an https:// redirect URI on a public host",
  };
  for (const [member, act] of Object.entries(barred)) {
    if (act) yield { path: [member], message: `a public client does not prove who it is, so it cannot ${act}` };
  }
}
