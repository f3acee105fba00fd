import { text } from "node:stream/consumers";
import { SignJWT } from "jose";
import { createKey, serveOnLoopback } from "../support/index.ts";

export interface TokenRequest {
  basic: string | undefined;
  form: URLSearchParams;
}

/** The ways in which a provider departs from the usual. A test sets them as it goes. */
export interface Oddities {
  takes?(request: TokenRequest): boolean | Promise<boolean>;
  claims?(asked: URLSearchParams): object;
  userinfo?: { status: number; body: object };
  metadata?: object;
}

const key = await createKey("RS256");

/** A provider that signs one user in without a page. It has its metadata under every path. */
export async function startStandIn() {
  const state = { odd: {} as Oddities, asked: new URLSearchParams() };
  const server = await serveOnLoopback(async (request, response) => {
    const url = new URL(request.url ?? "", server.origin);
    if (url.pathname === "/authorize") {
      state.asked = url.searchParams;
      const back = new URLSearchParams({ code: crypto.randomUUID(), state: state.asked.get("state") ?? "" });
      return response.writeHead(303, { location: `${state.asked.get("redirect_uri")}?${back}` }).end();
    }
    const basic = request.headers.authorization?.match(/^Basic (.+)/)?.[1];
    const form = new URLSearchParams(await text(request));
    const { status = 200, body } = await answer(url.pathname, { basic: basic && atob(basic), form });
    return response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  });
  const issuer: string = `${server.origin}/tenant/v2.0`;

  async function answer(path: string, request: TokenRequest): Promise<{ status?: number; body: object }> {
    const { takes, claims, userinfo, metadata } = state.odd;
    if (path === "/jwks") return { body: { keys: [key.publicJwk] } };
    if (path === "/userinfo") return userinfo ?? { body: { sub: "u-1" } };
    if (path !== "/token") return { body: { ...usualMetadata(), ...metadata } };
    if (takes && !(await takes(request))) return { status: 401, body: { error: "invalid_client" } };
    const usual = { iss: issuer, sub: "u-1", aud: state.asked.get("client_id") ?? "", nonce: state.asked.get("nonce") };
    const id_token = await new SignJWT({ ...usual, ...claims?.(state.asked) })
      .setProtectedHeader({ alg: "RS256", kid: key.publicJwk.kid })
      .setIssuedAt()
      .setExpirationTime("1m")
      .sign(key.privateKey);
    return { body: { access_token: "opaque", token_type: "Bearer", id_token } };
  }

  function usualMetadata(): object {
    return {
      issuer,
      authorization_endpoint: `${server.origin}/authorize`,
      token_endpoint: `${server.origin}/token`,
      userinfo_endpoint: `${server.origin}/userinfo`,
      jwks_uri: `${server.origin}/jwks`,
      token_endpoint_auth_methods_supported: ["client_secret_post", "client_secret_basic"],
    };
  }

  return Object.assign(state, { issuer, origin: server.origin, close: server.close });
}
