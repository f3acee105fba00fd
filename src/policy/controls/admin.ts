import { answering, invalidRequest, OURS } from "./control.ts";

export const adminControls = {
  "admin.operator": answering(403, "access_denied")(
    OURS,
    "Only an operator client, acting for itself, makes the operator's calls.",
  ),
  "admin.argument": invalidRequest(OURS, "The argument of an operator's call has the call's members, and no others."),
};
