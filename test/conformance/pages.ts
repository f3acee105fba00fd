import type { Plan } from "./plan.ts";

/** What a module expects in the place of an error, if it wants to see the login. */
export const LOGIN_PAGE = "a login form";

const MODULES_BY_ERROR = {
  invalid_request: [
    "ensure-unsigned-authorization-request-without-using-par-fails",
    "ensure-authorization-request-without-request-object-fails",
    "ensure-registered-redirect-uri",
    "ensure-redirect-uri-in-authorization-request",
    "ensure-request-object-without-redirect-uri-fails",
  ],
  invalid_request_uri: [
    "par-attempt-reuse-request_uri",
    "par-attempt-to-use-expired-request_uri",
    "par-attempt-to-use-request_uri-for-different-client",
  ],
  invalid_request_object: [
    "ensure-request-object-with-invalid-signature-fails",
    "ensure-matching-key-in-authorization-request",
    "ensure-request-object-signature-algorithm-is-not-none",
    "ensure-signed-request-object-with-RS256-fails",
    "ensure-expired-request-object-fails",
    "ensure-request-object-without-exp-fails",
    "ensure-request-object-without-nbf-fails",
    "ensure-request-object-with-exp-over-60-fails",
    "ensure-request-object-with-nbf-over-60-fails",
    "ensure-request-object-with-bad-aud-fails",
  ],
};

/** The modules that may end on a page, each with the error that its page must name. */
export function pagesOf(plan: Plan): Record<string, string> {
  const common = Object.entries(MODULES_BY_ERROR).flatMap(([error, modules]) => modules.map((name) => [name, error]));
  return { ...Object.fromEntries(common), ...plan.pages };
}
