import * as oauth from "oauth4webapi";
import type { Client } from "../../config/registry.ts";
import { PATHS } from "../../policy/paths.ts";
import { STANDARD_SCOPES, words } from "../../policy/scopes.ts";
import { CommandError } from "../errors.ts";
import { openCallback } from "./callback.ts";
import { signingKey } from "./key-material.ts";
import { unlessRefused } from "./refusal.ts";
import { type Access, accessParameters, checked, named, type Session, withNonce } from "./session.ts";

/** A token for a user, who signs in and approves in a browser. Every profile allows PAR and PKCE, so both are used. */
export async function userToken(session: Session, access: Access): Promise<string> {
  const { server, client, auth, options, credentials } = session;
  const entry = credentials.client;
  const { type, mode } = responseForm(entry);
  const isHybrid = type !== "code";
  await using callback = await openCallback(session, isHybrid || mode.startsWith("fragment"));

  const scopes = new Set(words(access.scope ?? defaultScope(entry, access)));
  if (isHybrid) scopes.add("openid");
  const [verifier, state] = [oauth.generateRandomCodeVerifier(), oauth.generateRandomState()];
  const nonce = scopes.has("openid") ? oauth.generateRandomNonce() : undefined;
  const parameters = accessParameters({ ...access, scope: [...scopes].join(" ") });
  const protocol = {
    response_type: type,
    response_mode: mode,
    redirect_uri: callback.uri,
    code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
    code_challenge_method: "S256",
    state,
    nonce,
  };
  for (const [name, value] of Object.entries(protocol)) if (value) parameters.set(name, value);

  const arrived = await callback.visit(await push(session, parameters));
  const answer = new URLSearchParams(arrived.hash.slice(1) || arrived.search);
  const approved = await checked("The login's answer", () => {
    if (mode.endsWith("jwt")) return oauth.validateJwtAuthResponse(server, client, answer, state, options);
    if (!isHybrid || answer.has("error")) return oauth.validateAuthResponse(server, client, answer, state);
    return oauth.validateDetachedSignatureResponse(server, client, answer, nonce ?? "", state, undefined, options);
  });
  const redeem = () =>
    oauth.authorizationCodeGrantRequest(server, client, auth, approved, callback.uri, verifier, options);
  const response = await unlessRefused("the token request", await withNonce(redeem));
  const read = () => oauth.processAuthorizationCodeResponse(server, client, response, { expectedNonce: nonce });
  return (await checked("The token", read)).access_token;
}

/** The plainest form that the client may use. */
function responseForm({ client_id, response_types, response_modes, rules }: Client): { type: string; mode: string } {
  const signed = ["jwt", "query.jwt", "fragment.jwt"];
  const forms = [
    ...(rules.jarm === "required" ? signed : ["query", ...signed, "fragment"]).map((mode) => ({ type: "code", mode })),
    { type: "code id_token", mode: "fragment" },
  ];
  const has = (list: readonly string[] | undefined, value: string): boolean => list?.includes(value) ?? true;
  const form = forms.find(({ type, mode }) => has(response_types, type) && has(response_modes, mode));
  if (form) return form;
  throw new CommandError(`The response_types and response_modes of ${client_id} leave no form that --login can use.`);
}

/** The gateway has its own default, but FAPI 1 demands the parameter. */
function defaultScope({ rules, scopes }: Client, { details }: Access): string | undefined {
  if (!rules.explicitParameters) return undefined;
  return (details ? "" : scopes.filter((scope) => !STANDARD_SCOPES.has(scope)).join(" ")) || "openid";
}

/** Pushes the request, signed if the client must sign, and returns the address for the browser. */
async function push(session: Session, parameters: URLSearchParams): Promise<URL> {
  const { server, client, auth, options } = session;
  const send = async () =>
    oauth.pushedAuthorizationRequest(server, client, auth, await signedIfNeeded(session, parameters), options);
  const response = await unlessRefused("the authorization request", await withNonce(send));
  const pushed = await checked("The answer", () => oauth.processPushedAuthorizationResponse(server, client, response));
  const url = new URL(PATHS.authorize, session.gateway.issuer);
  url.search = String(new URLSearchParams({ client_id: client.client_id, request_uri: pushed.request_uri }));
  return url;
}

async function signedIfNeeded({ server, client, credentials }: Session, parameters: URLSearchParams) {
  const { client: entry, jwk } = credentials;
  if (!entry.mustSign) return parameters;
  if (!jwk) throw new CommandError(`${entry.client_id} signs its requests: name its private key with --key.`);
  const key = await signingKey(entry, jwk, entry.request_object_signing_alg);
  return { request: await oauth.issueRequestObject(server, client, parameters, key, named(key.alg)) };
}
