import { answering, invalidRequest, OURS } from "./control.ts";

export const adminControls = {
  "admin.operator": answering(403, "access_denied")(
    OURS,
    "Only an operator client, acting for itself, makes the operator's calls.",
  ),
  "admin.argument": invalidRequest(
    OURS,
    "An operator's call has the members that it needs and no others, and asks for what can be done.",
  ),
};
