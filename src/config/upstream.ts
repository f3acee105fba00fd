import * as v from "valibot";
import { dashed, isReservedHeader } from "../policy/headers.ts";
import { members, secureUrl, variableName, wholeNumber } from "./parts.ts";

const baseUrl = v.pipe(
  secureUrl,
  v.check((url) => !/[?#]/.test(url), "expected a URL such as https://api.example.com/v2, without a query or fragment"),
  v.transform((url) => new URL(url).href.replace(/\/+$/, "")),
);

export const service = members({ service: variableName });

const prefix = v.pipe(
  v.string(),
  v.regex(/^(\/[^/*{:][^/]*)+\/?$/, "expected whole segments without parameters, such as /api"),
  v.transform((path) => path.replace(/\/$/, "")),
);

const headerName = v.pipe(
  v.string(),
  v.regex(/^[\w.-]+$/, "expected a header's name, such as x-api-key"),
  v.check((name) => !isReservedHeader(name), "the gateway sets or checks this header itself; choose another"),
);

const secretHeaders = v.pipe(
  v.record(headerName, variableName),
  v.check(
    (headers) => new Set(Object.keys(headers).map(dashed)).size === Object.keys(headers).length,
    "two of these name the same header",
  ),
);

/** The members of a route that say where its calls go. */
export const upstreamMembers = {
  upstream: v.union([baseUrl, service], 'expected a URL such as "https://api.example.com", or { "service": "NAME" }'),
  strip_prefix: v.optional(prefix),
  upstream_headers_env: v.optional(secretHeaders),
  timeout_seconds: v.optional(wholeNumber(1, 600), 30),
};
