import { routesFor } from "../config/route-table.ts";
import type { Parameters } from "../http/parameters.ts";
import { normalizeUri } from "../lib/url.ts";
import { MAX_RESOURCES } from "../policy/limits.ts";
import { quote, Refusal } from "../policy/refusal.ts";
import type { Server } from "../runtime/call.ts";

/** The audiences that the `resource` parameters stand for (RFC 8707 §2). */
export function readResources(server: Server, { resources }: Parameters): string[] {
  if (resources.length > MAX_RESOURCES) {
    throw new Refusal("resource.allowed", `Expected at most ${MAX_RESOURCES} resources, but got ${resources.length}.`);
  }
  return [...new Set(resources.flatMap((resource) => audiencesOf(server, resource)))];
}

/** A token request can choose among the resources of its grant, or freely if the grant names none. */
export function narrowResources({ demanded }: Server, approved: string[], requested: string[]): string[] {
  const granted = approved.filter((resource) => demanded.audiences.has(resource));
  // A token without any would pass every route.
  if (approved.length > 0 && granted.length === 0) {
    throw new Refusal("resource.allowed", `The grant is for ${quote(approved)}, which this server no longer guards.`);
  }
  const other = granted.length > 0 ? requested.find((resource) => !granted.includes(resource)) : undefined;
  if (other === undefined) return requested.length > 0 ? requested : granted;
  throw new Refusal("resource.allowed", `Expected a resource among ${quote(granted)}, but got ${quote(other)}.`);
}

/** A URL on one of our origins stands for the route that covers it, since that is what its metadata names. */
function audiencesOf({ settings, routes, demanded }: Server, resource: string): string[] {
  if (demanded.audiences.has(resource)) return [resource];
  const normal = normalizeUri(resource);
  const equivalent = normal && [...demanded.audiences].find((audience) => normalizeUri(audience) === normal);
  if (equivalent) return [equivalent];
  const url = resource.includes("#") ? null : URL.parse(normal ?? resource);
  if (url && (url.origin === settings.issuer || url.origin === settings.mtls?.origin)) {
    if (url.pathname === "/") return [settings.issuer];
    const covering = routesFor(routes, url.pathname);
    if (covering.length > 0) return covering.map(({ audiences }) => audiences[0]);
  }
  throw new Refusal("resource.allowed", `Expected a resource that this server guards, but got ${quote(resource)}.`);
}
