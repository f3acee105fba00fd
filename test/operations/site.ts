import { CALLBACK, Client } from "../compliance/harness/client.ts";
import { CLIENT_SECRET, keys } from "../compliance/harness/credentials.ts";
import { Connections, type Message } from "../compliance/harness/http.ts";
import type { Site } from "../compliance/harness/site.ts";
import { startGateway, type TestGatewayOptions } from "../support/index.ts";

const entry = (client_id: string, changes = {}) => ({
  client_id,
  jwks: { keys: [keys.ec.publicJwk] },
  redirect_uris: [CALLBACK],
  grant_types: ["authorization_code", "refresh_token", "client_credentials"],
  scope: "openid accounts",
  ...changes,
});

export const CLIENTS = [
  entry("fapi2-one", { resource_server: true }),
  entry("fapi2-two"),
  entry("fapi2-wide", { partitions: 4 }),
  entry("oauth2-secret", {
    profile: "oauth2",
    token_endpoint_auth_method: "client_secret_basic",
    client_secret_env: "CLIENT_SECRET",
  }),
];

/** A gateway with the operator's own Worker options, and the compliance test's client to talk to it. */
export async function startOperatedSite(options: TestGatewayOptions = {}, clients = CLIENTS) {
  const gateway = await startGateway({
    ...options,
    secrets: { CLIENT_SECRET, SIGNING_KEY_ES256: JSON.stringify(keys.server.privateJwk) },
    config: { clients, routes: [{ path: "/api/accounts/*", scope: "accounts", upstream: { service: "API" } }] },
    worker: { serviceBindings: { API: () => new Response("{}") }, ...options.worker },
  });
  const connections = new Connections(gateway.ca.cert);
  const stop = () => {
    connections.close();
    return gateway.stop();
  };
  const site = {
    ...gateway,
    now: () => Math.floor(Date.now() / 1000),
    send: (path: string, message?: Message) => connections.send(gateway.issuer, path, message),
    client: (name: string): Client =>
      new Client(site as unknown as Site, ["secret", "public"].includes(name) ? "oauth2" : "fapi2", name),
    stop,
    [Symbol.asyncDispose]: stop,
  };
  return site;
}

export type OperatedSite = Awaited<ReturnType<typeof startOperatedSite>>;
