import { PATHS } from "../../src/policy/paths.ts";
import { type Client, PAYMENT, type Registration } from "./clients.ts";
import { merged, moduleName, sleepersOf, usesDetails, usesDpop } from "./plan.ts";
import type { Target } from "./target.ts";

const WAIT_SECONDS = 20;
/** Any page is recorded, and then judged by the runner. One that the module does not expect fails it in the suite. */
const ANY_TEXT = ".";

/** The configuration that the suite takes with a plan. */
export function planConfig({ plan, aliases, clients }: Registration, target: Target, suite: URL): object {
  const [alias, ...spareAliases] = aliases;
  const [first, second] = clients;
  const match = `${target.issuer}${PATHS.authorize}*`;
  const visit = (decision: string) => ({ match, tasks: browserTasks(target, suite, decision) });
  const overrides = {
    ...Object.fromEntries(sleepersOf(plan).map((name, index) => [name, { alias: spareAliases[index] }])),
    "user-rejects-authentication": { browser: [visit("deny")] },
    "par-ensure-reused-request-uri-prior-to-auth-completion-succeeds": {
      browser: [{ match, "match-limit": 1, tasks: [{ task: "Leave without logging in" }] }, visit("allow")],
    },
  };
  const config = {
    alias,
    description: `fapi-edge ${plan.id}`,
    server: { discoveryUrl: target.issuer + PATHS.openidMetadata },
    client: clientConfig(first),
    client2: clientConfig(second),
    mtls: first.certificate,
    mtls2: second.certificate,
    resource: {
      resourceUrl: usesDpop(plan) ? target.resource : target.mtls_resource,
      ...(usesDetails(plan) && { richAuthorizationRequest: [PAYMENT] }),
    },
    options: { browsercontrol_css_enable: false },
    browser: [visit("allow")],
    override: Object.fromEntries(Object.entries(overrides).map(([name, keys]) => [moduleName(plan, name), keys])),
  };
  return merged(config, target.config, plan.config?.(target, clients, suite));
}

function clientConfig({ id, scope, keys }: Client): object {
  return { client_id: id, scope, jwks: { keys } };
}

/** Each task runs only if the browser is at its URL, so one list serves success, error redirects and error pages. */
export function browserTasks({ issuer, login }: Target, suite: URL, decision: string): object[] {
  const at = (match: string, task: string, command: unknown[]) => ({
    task,
    match,
    optional: true,
    commands: [command],
  });
  return [
    ...login,
    at(`${issuer}/*`, "Decide", ["click", "css", `[name=decision][value=${decision}]`, "optional"]),
    at(`${issuer}/*`, "Record the error page", [
      "wait",
      "css",
      "body",
      WAIT_SECONDS,
      ANY_TEXT,
      "update-image-placeholder",
    ]),
    at(`${suite.href}test/a/*`, "Return to the suite", ["wait", "id", "submission_complete", WAIT_SECONDS]),
  ];
}
