import * as v from "valibot";
import { isServerPath } from "../policy/paths.ts";
import { words } from "../policy/scopes.ts";
import { approvalSchema } from "./approval.ts";
import { described, flag, members, oneOf, resourceUri, text, wholeNumber } from "./parts.ts";
import { parameterName, repeatedNames, segmentsOf } from "./path-pattern.ts";
import { upstreamMembers } from "./upstream.ts";

export const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"] as const;

const acrValues = v.pipe(
  v.union([v.string(), v.array(v.string())], "expected an acr value, or a list of them"),
  v.transform((values) => words([values].flat().join(" "))),
  v.nonEmpty("expected at least one acr value"),
  v.everyItem((value) => /^[\x21\x23-\x5b\x5d-\x7e]+$/.test(value), "expected ASCII without quotes or backslashes"),
);

/** What a call must show to pass. */
const accessRule = {
  scope: v.optional(described("The scopes that a token needs, separated by spaces.", text)),
  allow_bearer: described("Whether tokens that are bound to nothing may pass.", flag),
  resource: v.optional(described("The audience that a token needs. Clients ask for it with `resource`.", resourceUri)),
  acr: v.optional(described("The login strengths that will do.", acrValues)),
  max_age: v.optional(described("How many seconds ago the user may have signed in.", wholeNumber(1, 31_536_000))),
  authorization_details: v.optional(approvalSchema),
  revocation_delay_seconds: v.optional(
    described("How long a call that spends nothing may go without asking the store.", wholeNumber(0, 60)),
  ),
  upstream_idempotent: described("Whether the API acts once for each idempotency key, and so may get retries.", flag),
  require_signed_requests: described("Whether a call needs an HTTP message signature by its client.", flag),
  sign_responses: described("Whether answers get an HTTP message signature. They then do not stream.", flag),
};

const path = v.pipe(
  v.string(),
  v.regex(
    /^(?=\/)(\/(?!\.+(\/|$))[\w.~!$&'()+,=:@{}-]+)*(\/\*?)?$/,
    "expected a path such as /api/accounts or /api/accounts/*, with * only at the end",
  ),
  v.check(
    (value) => segmentsOf(value).every((segment) => parameterName(segment) || !/[{}]/.test(segment)),
    "expected each parameter to be one whole segment with a name, as in /api/accounts/{account}",
  ),
  v.check(
    (value) => repeatedNames(value).every((name) => !value.includes(`{${name}}`)),
    "two parameters have the same name; each needs its own",
  ),
  v.check((value) => !isServerPath(value), "/oauth2 and /.well-known are the server's own"),
);

export const routeSchema = members({
  path,
  methods: v.optional(v.pipe(v.array(oneOf(METHODS)), v.nonEmpty("leave methods out to allow all of them"))),
  ...accessRule,
  ...upstreamMembers,
});

export type RouteEntry = v.InferOutput<typeof routeSchema>;
export const accessRuleSchema = members(accessRule);
export type AccessRule = v.InferOutput<typeof accessRuleSchema>;
/** What a call must show to pass a guard: the members of a route, without those of its path and upstream. */
export type GuardRule = v.InferInput<typeof accessRuleSchema>;

/** The audience of the statement that a route's upstream gets. */
export function upstreamName({ upstream }: RouteEntry): string {
  return typeof upstream === "string" ? new URL(upstream).origin : upstream.service;
}
