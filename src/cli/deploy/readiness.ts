import type { Unstable_Config as WorkerConfig } from "wrangler";
import type { Fault } from "../../config/fault.ts";
import type { Settings } from "../../config/schema.ts";
import { uncheckedConsents } from "../../config/warnings.ts";
import { isLoopback } from "../../lib/url.ts";
import { namesVariable, stringsOf } from "../config-file.ts";
import { hostnameFaults } from "./hostnames.ts";

/** RFC 2606 keeps these for examples and tests. */
const RESERVED_HOST = /(^|\.)(example(\.(com|net|org))?|test|invalid)\.?$/;
const IP_ADDRESS = /^\[|^[\d.]+$/;
const FILL_IN =
  /^<[^<>]*>$|^(\.{3}|…|todo|tbd|placeholder|x{3,})$|(^|[\W_])(change|replace)[-_ ]?me($|[\W_])|^your[-_]/i;

export function isFillIn(value: string): boolean {
  return FILL_IN.test(value.trim());
}

/** What is valid on this machine, but must not reach production. */
export function* productionFaults(settings: Settings, worker: WorkerConfig): Iterable<Fault> {
  if (settings.login?.type === "dev") {
    yield { path: ["login", "type"], message: 'the dev login lets anyone in, so it is never deployed; use "oidc"' };
  }
  for (const { path, value } of stringsOf(settings)) {
    if (path[0] === "$schema" || path.includes("jwks") || namesVariable(path)) continue;
    const host = /^https?:/i.test(value) ? (URL.parse(value)?.hostname ?? "") : "";
    if (isFillIn(value) || isFillIn(host) || RESERVED_HOST.test(host)) {
      yield { path, message: `"${value}" is a placeholder; put the real value here` };
    } else if (host && (isLoopback(value) || host.endsWith(".localhost")) && !path.includes("redirect_uris")) {
      // A native app's redirect URI is rightly on the user's own machine.
      yield { path, message: `"${value}" is on this machine; put a public https:// address here` };
    }
  }
  // An ecosystem takes consent ids unasked. Whoever writes `id_from` alone is only warned.
  if (settings.ecosystem) yield* uncheckedConsents(settings);
  yield* addressFaults(settings);
  yield* hostnameFaults(settings, worker);
  const services = worker.targetEnvironment ? `env.${worker.targetEnvironment}.services` : "services";
  const upstreams = [
    ...settings.routes.map(({ upstream }, index) => ({ upstream, path: ["routes", index] })),
    { upstream: settings.consent?.upstream, path: ["consent"] },
  ];
  for (const { upstream, path } of upstreams) {
    if (typeof upstream !== "object" || worker.services?.some(({ binding }) => binding === upstream.service)) continue;
    const message = `wrangler.toml has no such binding; add [[${services}]] with binding = "${upstream.service}"`;
    yield { path: [...path, "upstream", "service"], message };
  }
}

/** A deployed Worker cannot fetch an IP address. One on this machine can, so these are no faults of the config itself. */
export function* addressFaults(settings: Settings): Iterable<Fault> {
  if (isLoopback(settings.issuer)) return;
  for (const { path, value } of stringsOf(settings)) {
    const isFetched = path[0] === "login" || ["upstream", "jwks_uri"].includes(String(path.at(-1)));
    if (!isFetched || isLoopback(value) || !IP_ADDRESS.test(URL.parse(value)?.hostname ?? "")) continue;
    yield { path, message: `"${value}" names an IP address, which a deployed Worker cannot fetch; use a hostname` };
  }
}
