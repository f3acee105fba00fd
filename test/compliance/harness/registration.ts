import { randomUUID } from "node:crypto";
import { createKey, type Identity, serveOnLoopback } from "../../support/index.ts";
import { createLeaf } from "../../support/pki.ts";
import type { Profile } from "./case.ts";
import { CALLBACK } from "./client.ts";
import { anchor, CLIENT_SECRET, keys, presenting } from "./credentials.ts";
import { type JwtChanges, signJwt } from "./jwt.ts";
import type { Site } from "./site.ts";

type Entry = Record<string, unknown>;

export const INITIAL_TOKEN = CLIENT_SECRET;
export const PLAIN = "https://directory.example";
export const BRAZIL = "Open Banking Open Banking Brasil prod SSA issuer";
export const UK = "OpenBanking Ltd";
export const OTHER_CALLBACK = `${CALLBACK}?dummy1=lorem&dummy2=ipsum`;
export const METADATA = {
  redirect_uris: [CALLBACK],
  grant_types: ["authorization_code", "refresh_token", "client_credentials"],
  jwks: { keys: [keys.ec.publicJwk] },
};
export const KEYS_WITH_RS256 = ["ES256", "PS256", "RS256"].map((alg) => ({
  alg,
  private_key_env: `SIGNING_KEY_${alg}`,
}));
/** An operator client, as an area declares it. */
export const REGISTRAR = { registrar: { operator: true, profiles: ["fapi2"] as const } };

const directoryKey = await createKey("PS256");

/** The entries of directories, whose keys are served on loopback. The last one's host answers 404. */
export async function startDirectories(cleanUp: AsyncDisposableStack) {
  const host = await serveOnLoopback((request, response) => {
    response.writeHead(request.url === "/jwks" ? 200 : 404).end(JSON.stringify({ keys: [directoryKey.publicJwk] }));
  });
  cleanUp.use(host);
  const jwks_uri = `${host.origin}/jwks`;
  return [
    { issuer: PLAIN, jwks_uri },
    {
      issuer: BRAZIL,
      jwks_uri,
      claims: { client_name: "software_client_name", logo_uri: "software_logo_uri" },
      bounds: { jwks_uri: "software_jwks_uri", redirect_uris: "software_redirect_uris" },
      roles: { claim: "software_roles", scopes: { DADOS: "openid accounts", PAGTO: "openid payments" } },
      certificate: [
        { UID: "{software_id}", OU: "{org_id}" },
        { UID: "{software_id}", organizationIdentifier: "OFBBR-{org_id}" },
      ],
    },
    {
      issuer: UK,
      jwks_uri,
      max_age_seconds: 3600,
      claims: { client_name: "software_client_name", jwks_uri: "software_jwks_endpoint" },
      bounds: { redirect_uris: "software_redirect_uris" },
      roles: { claim: "software_roles", scopes: { AISP: "openid accounts", PISP: "openid payments" } },
      certificate: [{ CN: "{software_id}", OU: "{org_id}" }],
    },
    { issuer: "down", jwks_uri: `${host.origin}/gone` },
  ];
}

export function statement(site: Site, claims: Entry = {}, changes?: JwtChanges): string {
  const usual = { iss: PLAIN, iat: site.now(), software_id: randomUUID() };
  return signJwt(directoryKey, { kid: directoryKey.kid, typ: "JWT" }, { ...usual, ...claims }, changes);
}

/** A new piece of software in Brazil's directory: its claims, its certificate, and the request that it would send. */
export async function brazilian(site: Site) {
  const [software_id, org_id] = [randomUUID(), randomUUID()];
  const subject = `UID=${software_id},2.5.4.97=OFBBR-${org_id},CN=tpp.example,O=TPP,C=BR`;
  const claims = {
    iss: BRAZIL,
    software_id,
    org_id,
    software_client_name: "Contas",
    software_jwks_uri: `${site.apiOrigin}/jwks`,
    software_redirect_uris: [CALLBACK, OTHER_CALLBACK],
    software_roles: ["DADOS"],
  };
  const request = {
    software_statement: statement(site, claims),
    jwks_uri: claims.software_jwks_uri,
    redirect_uris: [CALLBACK],
    token_endpoint_auth_method: "private_key_jwt",
    response_types: ["code id_token"],
    grant_types: ["authorization_code", "implicit", "refresh_token", "client_credentials"],
  };
  return { claims, subject, request, certificate: presenting(await createLeaf({ issuer: anchor, subject })) };
}

export interface Sending {
  token?: string;
  certificate?: Identity | "none";
  headers?: Record<string, string>;
}

function send(site: Site, method: string, path: string, body: unknown, { token, certificate, headers }: Sending) {
  const all = { "content-type": "application/json", authorization: token && `Bearer ${token}`, ...headers };
  return site.send(path, { method, headers: all, body: JSON.stringify(body) }, certificate);
}

export function register(site: Site, body: unknown, sending: Sending = { token: INITIAL_TOKEN }) {
  return send(site, "POST", "/oauth2/register", body, sending);
}

/** With `changes`, the earlier answer is sent back with them, less the members that the server sets. */
export function manage(site: Site, method: string, earlier: Entry, changes?: Entry, sending?: Sending) {
  const { registration_access_token, registration_client_uri, client_id_issued_at, client_secret_expires_at, ...rest } =
    earlier;
  const { pathname } = new URL(String(registration_client_uri));
  const token = String(registration_access_token);
  return send(site, method, pathname, changes && { ...rest, ...changes }, { token, ...sending });
}

/** The usual client's habits, under a registered id. */
export function actingAs(site: Site, { client_id }: Entry, profile: Profile = "fapi2") {
  return Object.assign(site.client(profile), { id: String(client_id) });
}

export async function operate(site: Site, name: string, argument: Entry) {
  const operator = site.client("fapi2", "registrar");
  const changes = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(argument) };
  return (await operator.call(await operator.ownTokens(), `/oauth2/admin/${name}`, changes)).ok.json;
}
