import { randomUUID } from "node:crypto";
import { SignJWT } from "jose";
import type { LocalSite } from "../../../src/cli/local/start.ts";
import { serveOnLoopback } from "../../../src/cli/loopback-server.ts";
import { createCertificate } from "../../../src/cli/pki/certificates.ts";
import { generateJwk, toPublicJwk } from "../../../src/cli/pki/keys.ts";
import { ORGANISATION } from "./national-parts.ts";

export const DIRECTORY_ISSUER = "Stand-in directory";

export interface Software {
  client_id: string;
  jwks: object;
  redirect_uris: string[];
}

/** Stands in for Brazil's directory, on loopback, and gives its origin. It vouches for `listed`, to anyone who asks. */
export async function startDirectory(local: LocalSite, listed: readonly Software[]): Promise<string> {
  const key = await generateJwk("PS256");

  function statement({ client_id: id, redirect_uris: callbacks }: Software): Promise<string> {
    const claims = {
      org_id: ORGANISATION,
      software_id: id,
      software_client_name: `Software ${id}`,
      software_roles: ["DADOS"],
      software_jwks_uri: `${origin}/keystore/${id}/application.jwks`,
      software_redirect_uris: callbacks.flatMap((uri) => [uri, `${uri}?dummy1=lorem&dummy2=ipsum`]),
    };
    const header = { alg: "PS256", kid: key.kid, typ: "JWT" };
    return new SignJWT(claims).setProtectedHeader(header).setIssuer(DIRECTORY_ISSUER).setIssuedAt().sign(key);
  }

  const answers = new Map<string, () => object | Promise<string>>([
    ["/.well-known/openid-configuration", () => ({ issuer: origin, token_endpoint: `${origin}/token` })],
    ["/token", () => ({ access_token: randomUUID(), token_type: "Bearer", expires_in: 300 })],
    ["/jwks", () => ({ keys: [toPublicJwk(key)] })],
  ]);
  for (const software of listed) {
    const { client_id: id, jwks } = software;
    answers.set(`/keystore/${id}/application.jwks`, () => jwks);
    answers.set(`/organisations/${ORGANISATION}/softwarestatements/${id}/assertion`, () => statement(software));
  }

  const identity = await createCertificate({
    subject: "CN=Stand-in directory",
    role: "server",
    issuer: local.ca,
    altNames: [{ type: "ip", value: "127.0.0.1" }],
  });
  const { origin, close } = await serveOnLoopback(async (request, response) => {
    const body = await answers.get(request.url ?? "")?.();
    if (typeof body === "string") response.writeHead(200, { "content-type": "application/jwt" }).end(body);
    else response.writeHead(body ? 200 : 404, { "content-type": "application/json" }).end(JSON.stringify(body ?? {}));
  }, identity);
  local.onStop(close);
  return origin;
}
