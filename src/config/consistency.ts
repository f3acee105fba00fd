import { isLoopback } from "../lib/url.ts";
import { approvalFaults } from "./approval-rules.ts";
import { brandingFaults } from "./branding.ts";
import { clientFaults } from "./client-rules.ts";
import { consentFaults } from "./consent.ts";
import type { Fault, Path } from "./fault.ts";
import { signingEntry } from "./keys.ts";
import { oidcFaults } from "./login.ts";
import { mtlsFaults, pkiClientFaults } from "./mtls-rules.ts";
import { clientTypeFaults, scopeFaults } from "./references.ts";
import { registrationFaults } from "./registration.ts";
import { routeFaults } from "./route-rules.ts";
import type { Settings } from "./schema.ts";

/** The rules that span members. `broken` lists the members of the wrong shape; rules that need those are skipped. */
export function consistencyFaults(settings: Settings, broken: readonly Path[]): Fault[] {
  const isSound = (section: keyof Settings): boolean => !broken.some(([name]) => name === section);
  const sound = <Entry>(section: keyof Settings, entries: readonly Entry[]): [number, Entry][] =>
    broken.some((path) => path[0] === section && path.length === 1)
      ? []
      : [...entries.entries()].filter(([index]) => !broken.some((path) => path[0] === section && path[1] === index));
  const faults: Fault[] = [];
  const add = (prefix: Path, found: Iterable<Fault>): void => {
    for (const { path, message } of found) faults.push({ path: [...prefix, ...path], message });
  };

  if (isSound("issuer") && settings.login?.type === "dev" && !isLoopback(settings.issuer)) {
    const message = 'the dev login lets anyone in, so it needs an issuer on localhost; use "oidc"';
    faults.push({ path: ["login", "type"], message });
  }
  if (isSound("login") && settings.login?.type === "oidc") {
    add(["login"], oidcFaults(settings.login, isSound("issuer") ? settings.issuer : undefined));
  }
  if (isSound("branding")) add(["branding"], brandingFaults(settings.branding));
  if (isSound("keys")) add(["keys"], keyFaults(settings));
  if (isSound("keys") && settings.keys.some((key) => key.private_key_env === settings.pairwise_secret_env)) {
    faults.push({ path: ["pairwise_secret_env"], message: "a signing key is in this secret; it needs its own" });
  }
  if (isSound("client_limits") && settings.client_limits?.pairwise_subjects && !settings.pairwise_secret_env) {
    faults.push({ path: ["client_limits", "pairwise_subjects"], message: "this needs pairwise_secret_env" });
  }
  const mtls = isSound("mtls") ? settings.mtls : undefined;
  if (mtls) add(["mtls"], mtlsFaults(mtls));

  const ids = new Set<string>();
  for (const [index, client] of sound("clients", settings.clients)) {
    if (ids.has(client.client_id))
      add(["clients", index], [{ path: ["client_id"], message: "another client has this id" }]);
    ids.add(client.client_id);
    add(["clients", index], clientFaults(client, settings, isSound));
    add(["clients", index], pkiClientFaults(client, mtls));
    if (isSound("scopes")) add(["clients", index], scopeFaults(client.scope, settings));
    if (isSound("authorization_details_types")) add(["clients", index], clientTypeFaults(client, settings));
  }

  const forRegistration = ["registration", "issuer", "keys", "mtls", "scopes", "authorization_details_types"] as const;
  if (
    settings.registration &&
    forRegistration.every(isSound) &&
    isSound("client_limits") &&
    isSound("request_parameters")
  ) {
    add(["registration"], registrationFaults(settings.registration, settings));
  }

  const routes = sound("routes", settings.routes);
  const audiences = [...(isSound("resources") ? settings.resources : []), ...routes.map(([, route]) => route.resource)];
  const taken = new Set([...ids, ...audiences, settings.issuer]);
  const entries = routes.map(([, route]) => route);
  for (const [index, route] of routes) {
    add(["routes", index], routeFaults(route, entries, taken));
    if (isSound("scopes")) add(["routes", index], scopeFaults(route.scope, settings));
    if (isSound("authorization_details_types")) add(["routes", index], approvalFaults(route, settings));
  }
  if ((["consent", "issuer", "scopes", "authorization_details_types"] as const).every(isSound)) {
    const origins = entries.map(({ upstream }) =>
      typeof upstream === "string" ? new URL(upstream).origin : undefined,
    );
    add([], consentFaults(settings, [...taken, ...origins]));
  }
  return faults;
}

function* keyFaults({ keys }: Settings): Iterable<Fault> {
  for (const [index, key] of keys.entries()) {
    if (keys.findIndex((other) => other.private_key_env === key.private_key_env) < index) {
      yield { path: [index, "private_key_env"], message: "another key is in this secret; each needs its own" };
    }
    // Asked of the epoch, not of the clock, which stands at zero while a Worker starts.
    if (keys.findIndex((other) => other.alg === key.alg) === index && !signingEntry(keys, key.alg, 0)) {
      yield { path: [index, "signs_from"], message: `the first ${key.alg} key must sign from the start; remove this` };
    }
  }
  if (keys[0]?.alg === "RS256") {
    yield { path: [0, "alg"], message: "the first key signs access tokens, and FAPI forbids RS256; list it later" };
  }
}
