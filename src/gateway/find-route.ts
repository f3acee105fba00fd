import { type Route, routesFor } from "../config/route-table.ts";
import { wrongMethod } from "../http/methods.ts";
import { normalizeEscapes } from "../lib/url.ts";
import { isServerPath } from "../policy/paths.ts";
import { quote, Refusal } from "../policy/refusal.ts";
import type { Call } from "../runtime/call.ts";

/** After decoding: a separator or parameter of some servers, a second layer of escapes, an empty or dot-like segment. */
const AMBIGUOUS = /[\\;\p{Cc}]|%[\da-f]{2}|%u[\da-f]{4}|\/\/|\/[.\s]+(\/|$)/iu;

export interface FoundRoute {
  route: Route;
  /** The values of the route's path parameters, decoded. */
  parameters: Record<string, string>;
}

/**
 * The route for a call. The most specific path decides alone: a method that it lacks does not fall to a wider route.
 * The URL parser has resolved dot segments, and this same path goes upstream.
 */
export function findRoute({ server: { routes }, url, request }: Call): FoundRoute {
  const path = normalizeEscapes(url.pathname);
  const candidates = isServerPath(path) ? [] : routesFor(routes, path);
  if (!candidates[0]) throw new Refusal("http.not_found", `Nothing is served at ${quote(url.pathname)}.`);
  checkOneReading(routes, path, candidates[0]);

  const allows = ({ methods }: Route): boolean => !methods || methods.some((method) => method === request.method);
  const route = candidates.find(allows);
  if (route) return { route, parameters: {} };
  throw wrongMethod(
    request,
    candidates.flatMap(({ methods = [] }) => methods),
  );
}

/** An upstream may decode, fold case and drop a trailing slash. None of that may lead it to another route's path. */
function checkOneReading(routes: readonly Route[], path: string, chosen: Route): void {
  const decoded = decode(path);
  const hasHiddenSlash = decoded?.split("/").length !== path.split("/").length;
  if (decoded === undefined || hasHiddenSlash || AMBIGUOUS.test(decoded)) {
    const expected = "a path without escaped separators, path parameters, double escapes, or empty or dot segments";
    throw new Refusal("route.path", `Expected ${expected}, but got ${quote(path)}.`);
  }
  const [loosely] = routesFor(routes, decoded, foldPath);
  if (!loosely || foldPath(loosely.path) === foldPath(chosen.path)) return;
  throw new Refusal("route.path", `Expected the path as in the route ${loosely.path}, but got ${quote(path)}.`);
}

function decode(path: string): string | undefined {
  try {
    return decodeURIComponent(path).normalize("NFKC");
  } catch {
    return undefined;
  }
}

/** Some servers also trim dots and spaces from the end of a segment. */
function foldPath(path: string): string {
  return path
    .toUpperCase()
    .split("/")
    .map((segment) => segment.replace(/(?<![.\s])[.\s]+$/, ""))
    .join("/")
    .replace(/\/$/, "");
}
