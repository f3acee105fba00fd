import { answering, invalidRequest, OURS, unavailable } from "./control.ts";

const forbidden = answering(403, "access_denied");

export const permissionsControls = {
  "permissions.browser": invalidRequest(
    "RFC 6749 §10.12",
    "A login to the permissions page ends in the browser that began it, within 10 minutes.",
  ),
  "permissions.login": forbidden(
    OURS,
    "The permissions page needs a completed login, at most 5 minutes old if its time is known.",
  ),
  "permissions.unavailable": unavailable(OURS, "The permissions page signs nobody in on a missing or faulty answer."),
  "permissions.session": forbidden(
    OURS,
    "A withdrawal needs a session that the gateway opened in the last 10 minutes.",
  ),
  "permissions.form": forbidden(
    OURS,
    "A form of the permissions page comes from the issuer, with its session's token.",
  ),
};
