import * as v from "valibot";
import { pointer } from "./details.ts";
import { flag, members, text } from "./parts.ts";

/** The approval that a route demands. */
export const approvalSchema = members({
  type: text,
  action: v.optional(text),
  match: v.optional(v.record(pointer, pointer), {}),
  match_path: v.optional(v.record(text, pointer), {}),
  other_members: v.optional(v.array(pointer)),
  single_use: flag,
});

export type ApprovalRule = v.InferOutput<typeof approvalSchema>;
