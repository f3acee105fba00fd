import * as v from "valibot";
import { isObject } from "../lib/json.ts";
import { typeFaults } from "./detail-rules.ts";
import { members, oneOf, text, wholeNumber } from "./parts.ts";
import { byLanguage, LANGUAGE_TAG, wording } from "./wording.ts";

export const pointer = v.pipe(v.string(), v.regex(/^(\/([^/~]|~[01])+)+$/, "expected a JSON pointer, such as /amount"));

const FORMAT_NAMES = ["money", "currency", "iban", "sort-code-account", "date", "date-time", "uri"] as const;
const TEN_YEARS = 3650 * 86_400;

const wordsByName = v.pipe(
  v.record(text, wording),
  v.check((words) => Object.keys(words).length > 0, "expected at least one, with its words"),
);

const fullField = members({
  label: wording,
  optional: v.optional(v.boolean()),
  format: v.optional(oneOf(FORMAT_NAMES)),
  currency: v.optional(pointer),
  values: v.optional(wordsByName),
  choose: v.optional(oneOf(["one", "many"])),
  empty: v.optional(wording),
});

const translatedLabel = v.pipe(
  byLanguage(),
  v.transform((label): FullField => ({ label })),
);

// A union would report only that neither form fits. It is for the editor's schema, which asks with no input.
const field = v.lazy((input) => {
  if (input === undefined) return v.union([text, fullField, translatedLabel]);
  if (!isObject(input)) return text;
  return !("label" in input) && Object.keys(input).some((name) => LANGUAGE_TAG.test(name))
    ? translatedLabel
    : fullField;
});

const detailType = members({
  title: wording,
  lifetime_seconds: v.optional(wholeNumber(1, TEN_YEARS)),
  actions: v.optional(wordsByName),
  fields: v.optional(v.record(pointer, field), {}),
});

export type FormatName = (typeof FORMAT_NAMES)[number];
export type FullField = v.InferOutput<typeof fullField>;
/** A string is a label. */
export type Field = string | FullField;
export type DetailType = v.InferOutput<typeof detailType>;

/** The kinds of rich authorization request (RFC 9396) that clients can make. */
export const detailTypesSchema = v.record(
  text,
  v.pipe(
    detailType,
    v.rawCheck(({ dataset, addIssue }) => {
      if (!dataset.typed) return;
      const input = dataset.value;
      for (const message of typeFaults(input)) {
        addIssue({ message, path: [{ type: "object", origin: "value", input, key: "fields", value: input.fields }] });
      }
    }),
  ),
);
