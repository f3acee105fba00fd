import { answering, invalidRequest, OURS } from "./control.ts";

const unapproved = answering(403, "insufficient_authorization");

export const approvalControls = {
  "approval.required": unapproved("FAPI 2.0 §5.3.4", "The token has approved details of the route's type."),
  "approval.match": unapproved(OURS, "The request says what the user approved."),
  "approval.spent": unapproved(OURS, "A single-use approval lets one call through, and retries of that call."),
  "body.media_type": answering(415, "invalid_request")(
    OURS,
    "A body that is compared is plain UTF-8 application/json.",
  ),
  "body.size": answering(413, "invalid_request")(OURS, "A body that the gateway must read is at most 256 KiB."),
  "body.ambiguous": invalidRequest(OURS, "It is JSON that every parser reads alike, at most 32 deep."),
};
