import type { Fault } from "./fault.ts";
import { beats, covers, overlapOf, parameterName, patternOf, segmentsOf } from "./path-pattern.ts";
import { type RouteEntry, upstreamName } from "./route.ts";

/** `audiences` are the names that tokens can be issued for. */
export function* routeFaults(
  route: RouteEntry,
  routes: readonly RouteEntry[],
  audiences: ReadonlySet<string | undefined>,
): Iterable<Fault> {
  const rivalries = routes.slice(0, routes.indexOf(route)).map((earlier) => rivalry(route, earlier, routes));
  const message = rivalries.find(Boolean);
  if (message) yield { path: ["path"], message };
  if (route.strip_prefix && !`${route.path}/`.startsWith(`${route.strip_prefix}/`)) {
    yield { path: ["strip_prefix"], message: `expected whole segments from the start of the path ${route.path}` };
  }
  // An ID token or an access token with that audience would pass for the gateway's statement to the upstream.
  if (audiences.has(upstreamName(route))) {
    yield {
      path: ["upstream"],
      message: "this is also the issuer, a resource or a client's id; each needs its own name",
    };
  }
}

/** A segment such as `:id.json` looks like a parameter, but covers only a path that is spelled so. */
export function* pathWarnings({ path }: RouteEntry): Iterable<Fault> {
  for (const segment of segmentsOf(path)) {
    if (parameterName(segment) || !/^:[a-z_]|[._-]:[a-z_]/i.test(segment)) continue;
    const message = `${segment} is taken literally, so this route guards no other value; make the parameter one whole segment`;
    yield { path: ["path"], message };
  }
}

/** Why a call could belong to either route, whose checks the other would then skip. */
function rivalry(route: RouteEntry, earlier: RouteEntry, routes: readonly RouteEntry[]): string | undefined {
  const { methods } = earlier;
  if (methods && route.methods && !methods.some((method) => route.methods?.includes(method))) return undefined;
  const [own, other] = [patternOf(route.path), patternOf(earlier.path)];
  const shared = overlapOf(own, other);
  if (!shared || beats(own, other) || beats(other, own)) return undefined;
  if (covers(own, other)) return "an earlier route has this path and one of its methods; give each its own methods";

  const patterns = routes.map(({ path }) => patternOf(path));
  if (patterns.some((third) => covers(third, shared) && beats(third, own) && beats(third, other))) return undefined;
  const nameAt = (at: number): string | undefined =>
    [route, earlier].map(({ path }) => parameterName(segmentsOf(path)[at] ?? "")).find(Boolean);
  const segments = shared.segments.map((segment, at) => segment ?? `{${nameAt(at)}}`);
  const path = `/${segments.join("/")}${shared.coversBelow ? "/*" : ""}`;
  return `this and ${earlier.path} both claim ${path}, and neither is more specific; give that path a route of its own`;
}
