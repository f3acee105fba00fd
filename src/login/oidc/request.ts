import type { OidcSettings } from "../../config/login.ts";
import { sha256 } from "../../lib/digest.ts";
import { STANDARD_SCOPES, words } from "../../policy/scopes.ts";
import type { LoginAttempt } from "../../runtime/login.ts";
import type { LoginHints } from "../../store/records.ts";
import type { Metadata } from "./provider.ts";

/** A provider owes `auth_time` only to a request with `max_age` (OIDC Core §2), so every request has one. */
const ANY_AGE_SECONDS = 365 * 24 * 3600;

/** Both follow from the browser's cookie, so nothing is stored, and a code is of no use in another browser. */
export async function attemptSecrets({ secret }: LoginAttempt): Promise<{ nonce: string; verifier: string }> {
  return { nonce: await sha256(`nonce ${secret}`), verifier: await sha256(`verifier ${secret}`) };
}

/** The authentication request (OIDC Core §3.1.2.1). */
export async function requestParameters(
  login: OidcSettings,
  { prompt_values_supported: known }: Metadata,
  attempt: LoginAttempt,
  hints: LoginHints,
): Promise<URLSearchParams> {
  const { nonce, verifier } = await attemptSecrets(attempt);
  const prompt = words(hints.prompt);
  const isKnown = (value: string): boolean => value === "none" || !Array.isArray(known) || known.includes(value);
  const parameters = {
    ...hints,
    prompt: prompt.filter(isKnown).join(" "),
    max_age: prompt.includes("login") ? 0 : (hints.max_age ?? ANY_AGE_SECONDS),
    response_type: "code",
    client_id: login.client_id,
    redirect_uri: attempt.returnUrl,
    scope: login.scope ?? scopeFor([login.subject_claim, ...login.claims]),
    state: attempt.state,
    nonce,
    code_challenge: await sha256(verifier),
    code_challenge_method: "S256",
  };
  const sent = new URLSearchParams();
  for (const [name, value] of [login.authorization_parameters ?? {}, parameters].flatMap(Object.entries)) {
    if (value !== undefined && value !== "") sent.set(name, typeof value === "string" ? value : JSON.stringify(value));
  }
  return sent;
}

function scopeFor(wanted: string[]): string {
  const covering = [...STANDARD_SCOPES].filter(([, { claims }]) => claims.some((name) => wanted.includes(name)));
  return ["openid", ...covering.map(([name]) => name)].join(" ");
}
