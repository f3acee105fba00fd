import * as v from "valibot";
import { pointer } from "./details.ts";
import { described, flag, members, text } from "./parts.ts";

/** The approval that a route demands. */
export const approvalSchema = members({
  type: text,
  match: v.optional(
    described("Maps a pointer in the request's body to a pointer in the approved detail.", v.record(pointer, pointer)),
    {},
  ),
  single_use: described("Whether an approval lets only one call through.", flag),
});

export type ApprovalRule = v.InferOutput<typeof approvalSchema>;
