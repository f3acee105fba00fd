import * as v from "valibot";
import { MAX_PARAMETER_LENGTH } from "../policy/limits.ts";
import { pointer } from "./details.ts";
import { flag, members, oneOf, wholeNumber } from "./parts.ts";
import { wording } from "./wording.ts";

/** It must match the whole value. */
export function patternOf(source: string): RegExp {
  return new RegExp(`^(?:${new RegExp(source, "u").source})$`, "u");
}

function isPattern(source: string): boolean {
  try {
    return Boolean(patternOf(source));
  } catch {
    return false;
  }
}

const length = wholeNumber(1, MAX_PARAMETER_LENGTH);

const declaration = v.pipe(
  members({
    label: v.optional(wording),
    type: v.optional(oneOf(["string", "integer", "lifetime"]), "string"),
    required: flag,
    min_length: v.optional(length, 1),
    max_length: v.optional(length, 300),
    pattern: v.optional(v.pipe(v.string(), v.check(isPattern, "expected a regular expression"))),
    maximum: v.optional(wholeNumber(1, 3650 * 86_400)),
  }),
  v.check(({ min_length, max_length }) => min_length <= max_length, "min_length is above max_length"),
  v.check(
    ({ type, maximum }) => (type === "lifetime") === !!maximum,
    'a lifetime needs "maximum", and no other type has it',
  ),
);

/** Credentials, and what holds other parameters. */
const RESERVED = /^\/(client_secret|client_assertion|client_notification_token|request|id_token_hint)(\/|$)/;

export const requestParametersSchema = v.record(
  v.pipe(
    pointer,
    v.check((at) => !RESERVED.test(at), "this parameter must not be shown or passed on"),
  ),
  declaration,
);

export type DeclaredParameter = v.InferOutput<typeof declaration>;
