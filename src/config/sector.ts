import type { ClientEntry } from "./client.ts";
import type { Fault } from "./fault.ts";
import type { Settings } from "./schema.ts";

/** Whether the client gets users' tokens with no redirect, which would show that it owns its host. */
export function isDecoupled({ grant_types }: ClientEntry): boolean {
  return grant_types.some((type) => type.endsWith(":ciba"));
}

/** The URIs that place a client in a sector (OIDC Core §8.1, CIBA §4). */
export function sectorUris(client: ClientEntry): string[] {
  return [...client.redirect_uris, ...(isDecoupled(client) && client.jwks_uri ? [client.jwks_uri] : [])];
}

function hostsOf(client: ClientEntry): string[] {
  const uris = client.sector_identifier_uri ? [client.sector_identifier_uri] : sectorUris(client);
  // Any app can claim a scheme of its own, so the host in such a URI proves nothing.
  return [...new Set(uris.map((uri) => (/^https?:/i.test(uri) ? new URL(uri).hostname : "")))];
}

/** Clients of one sector know a user by the same `sub`. A client without a host is a sector of its own. */
export function sectorOf(client: ClientEntry): string | undefined {
  return client.subject_type === "pairwise" ? hostsOf(client)[0] || `client ${client.client_id}` : undefined;
}

export function* pairwiseFaults(client: ClientEntry, settings: Settings): Iterable<Fault> {
  if (client.subject_type !== "pairwise") return;
  if (!settings.pairwise_secret_env) {
    yield { path: ["subject_type"], message: "pairwise needs pairwise_secret_env in the server's config" };
  }
  if (hostsOf(client).length > 1) {
    yield { path: ["sector_identifier_uri"], message: "a pairwise client on several hosts needs this member" };
  }
  for (const role of ["resource_server", "operator"] as const) {
    if (client[role]) yield { path: [role], message: "this would show a pairwise client the real ids" };
  }
}
