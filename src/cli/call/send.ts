import * as oauth from "oauth4webapi";
import { signingKey } from "./key-material.ts";
import { controlOf } from "./refusal.ts";
import { type Session, withNonce } from "./session.ts";
import { signingFetch } from "./signature.ts";

export interface ApiRequest {
  /** A path, or a whole URL of the gateway. */
  target: string;
  method?: string;
  headers?: Headers;
  body?: Uint8Array<ArrayBuffer>;
}

/** A path is appended, not resolved, so that `//host/x` stays a path. */
export function urlOf(target: string, origin: string): URL {
  return Object.assign(new URL(target.startsWith("/") ? origin + target : target), { hash: "" });
}

/** Calls the API with the token, and with the proof or certificate that it is bound to. A refusal is returned too. */
export async function callApi(session: Session, token: string, request: ApiRequest): Promise<Response> {
  const response = await send(session, token, request);
  const { client, jwk } = session.credentials;
  if (controlOf(response) !== "signature.required" || !jwk) return response;
  // That refusal comes before anything is spent or passed on.
  await response.body?.cancel();
  const signing = signingFetch(session.options[oauth.customFetch], await signingKey(client, jwk));
  return send({ ...session, options: { ...session.options, [oauth.customFetch]: signing } }, token, request);
}

function send({ origin, options }: Session, token: string, request: ApiRequest): Promise<Response> {
  const { target, method = "GET", headers, body } = request;
  return withNonce(() =>
    oauth.protectedResourceRequest(token, method, urlOf(target, origin), headers, body, options).catch((error) => {
      if (error instanceof oauth.WWWAuthenticateChallengeError) return error.response;
      throw error;
    }),
  );
}
