import { base64url, type JWK } from "jose";
import * as oauth from "oauth4webapi";
import type { OidcSettings } from "../../config/login.ts";
import { isObject, parseJson } from "../../lib/json.ts";
import { fitsAlgorithm } from "../../lib/jwk.ts";
import { importPrivateKey } from "../../lib/jwt.ts";
import type { Bindings } from "../../runtime/call.ts";
import { notReady, readSecret } from "../../runtime/secrets.ts";
import type { Metadata } from "./provider.ts";

/** In order of preference, for a key that names none. */
const ALGORITHMS = ["ES256", "PS256", "RS256", "Ed25519"];

/** Sends a request to the provider as this server. */
export type Credentials = (metadata: Metadata, send: Send) => Promise<Response>;
type Send = (authentication: oauth.ClientAuth) => Promise<Response>;

export async function loadCredentials(login: OidcSettings, env: Bindings): Promise<Credentials> {
  if (login.private_key_env) return privateKeyJwt(login, env, login.private_key_env);
  const secret = readSecret(env, login.client_secret_env ?? "");
  return async (metadata, send) => {
    const [first, ...others] = waysToSend(login, secret, metadata);
    let response = await send(first);
    // A provider checks the client before it spends the code, so the same request can be made again.
    for (const way of others) if (await refusesClient(response)) response = await send(way);
    return response;
  };
}

export async function refusesClient(response: Response): Promise<boolean> {
  if (response.ok) return false;
  return response.status === 401 || /"(invalid|unauthorized)_client"/.test(await response.clone().text());
}

/** Metadata says neither which method this client is registered for, nor whether Basic is unescaped (RFC 6749 §2.3.1). */
function waysToSend(
  { client_id, token_endpoint_auth_method: method }: OidcSettings,
  secret: string,
  { token_endpoint_auth_methods_supported: offered }: Metadata,
): [oauth.ClientAuth, ...oauth.ClientAuth[]] {
  const post = oauth.ClientSecretPost(secret);
  const takesPost = method ? method === "client_secret_post" : offered?.includes("client_secret_post");
  if (takesPost && (method || !offered?.includes("client_secret_basic"))) return [post];
  // This leaves "-", ".", "_" and "~" alone, so that most ids and secrets read the same either way.
  const escaped = [client_id, secret].map((part) => encodeURIComponent(part).replaceAll("%20", "+")).join(":");
  const plain = `${client_id}:${secret}`;
  return [basic(escaped), ...(plain === escaped ? [] : [basic(plain)]), ...(takesPost ? [post] : [])];
}

function basic(pair: string): oauth.ClientAuth {
  const encoded = btoa(String.fromCharCode(...new TextEncoder().encode(pair)));
  return (_metadata, _client, _body, headers) => headers.set("authorization", `Basic ${encoded}`);
}

async function privateKeyJwt(login: OidcSettings, env: Bindings, name: string): Promise<Credentials> {
  const parsed = parseJson(readSecret(env, name));
  const jwk: JWK = isObject(parsed) ? parsed : {};
  const alg = ALGORITHMS.find((candidate) => fitsAlgorithm(jwk, candidate));
  const key = alg && (await importPrivateKey(jwk, alg));
  if (!key) {
    throw notReady(`The secret ${name} is not a private key as a JWK, for one of ${ALGORITHMS.join(", ")}.`);
  }
  return (metadata, send) => {
    const modify: oauth.ModifyAssertionFunction = (header, payload) => {
      // Many providers know Ed25519 only as EdDSA.
      Object.assign(header, { alg: jwk.alg ?? alg }, certificateHeader(login.certificate_thumbprint));
      payload.aud = metadata[login.assertion_audience ?? "issuer"];
    };
    return send(oauth.PrivateKeyJwt({ key, kid: jwk.kid }, { [oauth.modifyAssertion]: modify }));
  };
}

/** RFC 7515 §4.1.7 and §4.1.8. */
function certificateHeader(thumbprint: string | undefined): object {
  if (!thumbprint) return {};
  const hash = Uint8Array.from(thumbprint.match(/\w\w/g) ?? [], (pair) => Number.parseInt(pair, 16));
  return { typ: "JWT", [hash.length === 32 ? "x5t#S256" : "x5t"]: base64url.encode(hash) };
}
