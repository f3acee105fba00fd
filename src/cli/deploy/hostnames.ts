import type { Unstable_Config as WorkerConfig } from "wrangler";
import type { Fault } from "../../config/fault.ts";
import type { Settings } from "../../config/schema.ts";
import { isLoopback } from "../../lib/url.ts";
import { customDomain } from "../init/template.ts";

export function routePatterns(worker: WorkerConfig): string[] {
  const routes = [worker.route ?? [], worker.routes ?? []].flat();
  return routes.map((route) => (typeof route === "string" ? route : route.pattern));
}

/** Wrangler replaces the dashboard's hostnames whenever its file lists any, so the file must list all or none. */
export function* hostnameFaults(settings: Settings, worker: WorkerConfig): Iterable<Fault> {
  if (routePatterns(worker).length === 0) return;
  for (const { path, hostname } of unrouted(settings, worker)) {
    const cause = `wrangler.toml lists hostnames, but not ${hostname}, and wrangler drops those that only the dashboard has`;
    yield { path, message: `${cause}; add ${routeText([hostname], worker)}` };
  }
}

export function* hostnameWarnings(settings: Settings, worker: WorkerConfig): Iterable<string> {
  const hostnames = unrouted(settings, worker).map(({ hostname }) => hostname);
  if (hostnames.length > 0) {
    yield `wrangler.toml routes no hostname to this Worker. Unless the dashboard routes them all, add ${routeText(hostnames, worker)}`;
  }
  if (worker.workers_dev !== false || worker.preview_urls !== false) {
    yield "Your zone's TLS settings and rules do not cover workers.dev. Set workers_dev and preview_urls to false.";
  }
}

function unrouted({ issuer, mtls }: Settings, worker: WorkerConfig): { path: string[]; hostname: string }[] {
  const hosts = routePatterns(worker).map((pattern) => pattern.replace(/^\w+:\/\/|\/.*/g, "").toLowerCase());
  const origins = [
    { path: ["issuer"], url: issuer },
    ...(mtls ? [{ path: ["mtls", "origin"], url: mtls.origin }] : []),
  ];
  return origins.flatMap(({ path, url }) => {
    const { hostname } = new URL(url);
    const covers = (host: string): boolean => (host[0] === "*" ? hostname.endsWith(host.slice(1)) : host === hostname);
    const isRouted = hosts.some(covers) || (hostname.endsWith(".workers.dev") && worker.workers_dev);
    return isRouted || isLoopback(url) ? [] : [{ path, hostname }];
  });
}

function routeText(hostnames: string[], { targetEnvironment: name }: WorkerConfig): string {
  if (!name) return `this:\n${hostnames.map(customDomain).join("\n\n")}`;
  const entries = hostnames.map((hostname) => `{ pattern = "${hostname}", custom_domain = true }`);
  return `this to the list "routes" of [env.${name}]:\n${entries.join(", ")}`;
}
