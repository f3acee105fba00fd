import type { Parameters } from "../http/parameters.ts";
import { isObject, type Json, type JsonObject, parseJson } from "../lib/json.ts";
import { valueAt } from "../lib/pointer.ts";
import { MAX_JSON_PARAMETER_LENGTH } from "../policy/limits.ts";
import { Refusal } from "../policy/refusal.ts";
import { STANDARD_SCOPES } from "../policy/scopes.ts";
import type { Server } from "../runtime/call.ts";
import type { Access } from "../store/records.ts";
import { readVerified, VERIFIED } from "./verified-claims.ts";

/** What a request wants to know about the user, as far as the login can supply it. */
export interface RequestedClaims {
  idTokenClaims: string[];
  userinfoClaims: string[];
  verified?: Access["verified"];
  sub?: string;
  acr?: { values: string[]; essential: boolean };
}

/** OIDC Core §5.4 and §5.5. Claims that no standard scope covers come with `profile`. */
export function readClaims(parameters: Parameters, scope: string[], { login, settings }: Server): RequestedClaims {
  if (!scope.includes("openid")) return { idTokenClaims: [], userinfoClaims: [] };
  const { idToken, userinfo } = parseSections(parameters.bounded("claims", MAX_JSON_PARAMETER_LENGTH));
  const [sub] = [...askedValues(idToken.sub), ...askedValues(userinfo.sub)];
  const values = askedValues(idToken.acr);
  const essential = valueAt(idToken, "/acr/essential") === true;
  const available = login?.claims ?? [];
  const offered = available.includes(VERIFIED) ? settings.id_token.verified_claims : undefined;
  // No scope gives verified claims, as only a request can say which of them.
  const isInScope = (name: string): boolean => scope.includes(scopeOfClaim(name)) && !(offered && name === VERIFIED);
  return {
    idTokenClaims: available.filter((name) => Object.hasOwn(idToken, name)),
    userinfoClaims: available.filter((name) => Object.hasOwn(userinfo, name) || isInScope(name)),
    verified:
      offered && (VERIFIED in idToken || VERIFIED in userinfo)
        ? {
            idTokenClaims: readVerified(idToken[VERIFIED], offered),
            userinfoClaims: readVerified(userinfo[VERIFIED], offered),
          }
        : undefined,
    sub,
    acr: values.length > 0 || essential ? { values, essential } : undefined,
  };
}

export function scopeOfClaim(name: string): string {
  for (const [scope, { claims }] of STANDARD_SCOPES) if (claims.includes(name)) return scope;
  return "profile";
}

function parseSections(text: string | undefined): { idToken: JsonObject; userinfo: JsonObject } {
  const claims = text === undefined ? {} : parseJson(text);
  if (isObject(claims)) {
    const [idToken, userinfo] = [claims.id_token ?? {}, claims.userinfo ?? {}];
    if (isObject(idToken) && isObject(userinfo)) return { idToken, userinfo };
  }
  throw new Refusal("request.parameter", "Expected claims to be a JSON object, as are its id_token and userinfo.");
}

function askedValues(request: Json | undefined): string[] {
  if (!isObject(request)) return [];
  const values = [request.value ?? [], request.values ?? []].flat();
  if (values.every((value) => typeof value === "string")) return values;
  throw new Refusal("request.parameter", "Expected the values asked for sub and acr in claims to be strings.");
}
