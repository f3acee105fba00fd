import * as v from "valibot";
import { pointer } from "./details.ts";
import { described, flag, members, text } from "./parts.ts";

/** The approval that a route demands. */
export const approvalSchema = members({
  type: text,
  action: v.optional(described("The action of the type that a call here takes.", text)),
  match: v.optional(
    described("Maps a pointer in the request's body to a pointer in the approved detail.", v.record(pointer, pointer)),
    {},
  ),
  match_path: v.optional(
    described("Maps a parameter of the path to a pointer in the approved detail.", v.record(text, pointer)),
    {},
  ),
  other_members: v.optional(
    described("What the body may hold beside the matched members. Without it, that can be anything.", v.array(pointer)),
  ),
  single_use: described("Whether an approval lets only one call through.", flag),
});

export type ApprovalRule = v.InferOutput<typeof approvalSchema>;
