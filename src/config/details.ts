import * as v from "valibot";
import { described, members, text } from "./parts.ts";

export const pointer = v.pipe(v.string(), v.regex(/^(\/([^/~]|~[01])+)+$/, "expected a JSON pointer, such as /amount"));

const fields = v.pipe(
  v.record(pointer, text),
  v.check(
    (labels) => !Object.keys(labels).some((field) => /^\/type(\/|$)/.test(field)),
    "/type is not a field; the title stands for it",
  ),
  v.check(
    (labels) => Object.keys(labels).every((outer, _, all) => !all.some((inner) => inner.startsWith(`${outer}/`))),
    "one field lies inside another; list only the innermost",
  ),
);

/** The kinds of rich authorization request (RFC 9396) that clients can make. */
export const detailTypesSchema = v.record(
  text,
  members({
    title: described("The heading on the consent page.", text),
    fields: described("Each field's JSON pointer, with its label on the consent page.", fields),
  }),
);
