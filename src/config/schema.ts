import * as v from "valibot";
import { ECOSYSTEM_NAMES } from "../policy/ecosystems/index.ts";
import { brandingSchema } from "./branding.ts";
import { clientSchema } from "./client.ts";
import { clientLimitsSchema } from "./client-limits.ts";
import { consentSchema } from "./consent.ts";
import { detailTypesSchema } from "./details.ts";
import { idTokenSchema } from "./id-token.ts";
import { keysSchema } from "./keys.ts";
import { loginSchema } from "./login.ts";
import { mtlsSchema } from "./mtls.ts";
import { members, oneOf, origin, resourceUri, scopeName, variableName } from "./parts.ts";
import { registrationSchema } from "./registration.ts";
import { requestParametersSchema } from "./request-parameters.ts";
import { routeSchema } from "./route.ts";
import { wording } from "./wording.ts";

const storeSchema = members({
  replays: v.optional(oneOf(["rows", "journal"])),
  jurisdiction: v.optional(oneOf(["eu", "fedramp", "fedramp-high", "us"])),
  location_hint: v.optional(
    oneOf(["wnam", "enam", "sam", "weur", "eeur", "apac", "apac-ne", "apac-se", "oc", "afr", "me"]),
  ),
});

const auditSchema = members({
  authorization_details: v.optional(v.boolean(), true),
});

const pageOrigin = v.pipe(origin, v.excludes("*", "expected one origin, without a wildcard"));

const corsSchema = members({
  origins: v.array(pageOrigin),
});

export const configSchema = members({
  $schema: v.optional(v.string()),
  issuer: origin,
  ecosystem: v.optional(oneOf(ECOSYSTEM_NAMES)),
  mtls: v.optional(mtlsSchema),
  login: v.optional(loginSchema),
  consent: v.optional(consentSchema),
  branding: v.optional(brandingSchema, {}),
  keys: keysSchema,
  pairwise_secret_env: v.optional(variableName),
  store: v.optional(storeSchema, {}),
  audit: v.optional(auditSchema, {}),
  scopes: v.optional(v.record(scopeName, wording), {}),
  authorization_details_types: v.optional(detailTypesSchema, {}),
  resources: v.optional(v.array(resourceUri), []),
  request_parameters: v.optional(requestParametersSchema, {}),
  id_token: v.optional(idTokenSchema, {}),
  client_limits: v.optional(clientLimitsSchema),
  clients: v.optional(v.array(clientSchema), []),
  registration: v.optional(registrationSchema),
  routes: v.optional(v.array(routeSchema), []),
  cors: v.optional(corsSchema),
});

/** `gateway.json` as it is written. */
export type GatewayConfig = v.InferInput<typeof configSchema>;
/** `gateway.json` checked, with its defaults filled in. */
export type Settings = v.InferOutput<typeof configSchema>;
