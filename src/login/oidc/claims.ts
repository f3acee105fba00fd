import * as oauth from "oauth4webapi";
import type { OidcSettings } from "../../config/login.ts";
import type { JsonObject } from "../../lib/json.ts";
import { Refusal } from "../../policy/refusal.ts";
import type { User } from "../../store/records.ts";
import { asBoolean } from "../claim-types.ts";
import { loginUnavailable, warnOfLogin } from "../user.ts";
import { type Provider, reason, step } from "./provider.ts";

/** The user that a checked token response stands for. */
export async function userOf(
  login: OidcSettings,
  provider: Provider,
  tokens: oauth.TokenEndpointResponse,
): Promise<User> {
  const idToken = oauth.getValidatedIdTokenClaims(tokens) as oauth.IDToken;
  const isComplete = [login.subject_claim, ...login.claims].every((name) => Object.hasOwn(idToken, name));
  const more = isComplete ? {} : await userinfo(provider, tokens.access_token, idToken.sub, identifies(idToken, login));
  const claims = { ...more, ...idToken } as JsonObject;
  const { auth_time, acr, amr } = idToken;
  return {
    sub: subjectOf(claims, login.subject_claim),
    // The token's iat would pass off an old session as a fresh login.
    auth_time: auth_time ?? 0,
    acr: typeof acr === "string" ? acr : undefined,
    amr: amr ? [amr].flat().filter((method) => typeof method === "string") : undefined,
    claims,
  };
}

/** Whether the ID token alone settles the user's id. Userinfo may be what marks an address or a number unverified. */
function identifies(idToken: oauth.IDToken, { subject_claim: name, claims }: OidcSettings): boolean {
  const mark = `${name}_verified`;
  const isMarked = ["email", "phone_number"].includes(name) || claims.includes(mark);
  return Object.hasOwn(idToken, name) && (!isMarked || Object.hasOwn(idToken, mark));
}

async function userinfo(provider: Provider, accessToken: string, sub: string, isOptional: boolean): Promise<object> {
  const metadata = await provider.metadata();
  if (!metadata.userinfo_endpoint) return {};
  return step("The userinfo request", async () => {
    try {
      const response = await oauth.userInfoRequest(metadata, provider.client, accessToken, provider.http);
      return await oauth.processUserInfoResponse(metadata, provider.client, sub, response);
    } catch (error) {
      const isOfAnother = Object(error).code === oauth.JSON_ATTRIBUTE_COMPARISON;
      if (!isOptional || isOfAnother) throw error;
      warnOfLogin(`Only the ID token's claims are used, as the userinfo request failed: ${reason(error)}`);
      return {};
    }
  });
}

function subjectOf(claims: JsonObject, name: string): string {
  const value = claims[name];
  if (typeof value !== "string" && !Number.isSafeInteger(value)) {
    throw loginUnavailable(`The provider gave no ${name}, which login.subject_claim names. Check login.scope.`);
  }
  // At some providers anyone can type in another's address or number.
  if (asBoolean(claims[`${name}_verified`]) === false) {
    throw new Refusal("login.subject", `Expected a verified ${name} as the user's id, but it is unverified.`);
  }
  return String(value);
}
