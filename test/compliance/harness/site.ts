import type { IncomingHttpHeaders } from "node:http";
import { text } from "node:stream/consumers";
import { createLocalJWKSet, type JWTVerifyOptions, jwtVerify } from "jose";
import { type Identity, serveOnLoopback } from "../../support/index.ts";
import { STANDARD_TYPES } from "../../support/standard-shapes.ts";
import { ALL, type Area, type Deployment, type Profile } from "./case.ts";
import { CALLBACK, Client } from "./client.ts";
import { anchor, CLIENT_SECRET, keys, revokedCa, revokedLeaf } from "./credentials.ts";
import { Connections, type Message } from "./http.ts";
import { startRiggedGateway } from "./rigged-gateway.ts";

export type Site = Awaited<ReturnType<typeof startSite>>;

const USUAL_CLIENT = {
  jwks: { keys: [keys.ec.publicJwk, { ...keys.rsa.publicJwk, alg: undefined }, keys.ed.publicJwk] },
  redirect_uris: [CALLBACK, `${CALLBACK}?tenant=7`],
  grant_types: ["authorization_code", "refresh_token", "client_credentials"],
  scope: "openid profile accounts payments",
  authorization_details_types: ["payment"],
};

const DETAIL_TYPES = {
  ...STANDARD_TYPES,
  payment: { title: "Make a payment", fields: { "/amount": "Amount", "/creditor/name": "To" } },
  mandate: { title: "Set up a mandate", fields: { "/reference": "Reference" } },
};

/** A running gateway with the areas' clients and routes, and an API that records what reaches it. */
export async function startSite(areas: Area[], deployment?: Deployment, start = startRiggedGateway) {
  await using started = new AsyncDisposableStack();
  const apiCalls: { method?: string; url?: string; headers: IncomingHttpHeaders; body: string }[] = [];
  const api = await serveOnLoopback(async (request, response) => {
    const { method, url, headers } = request;
    apiCalls.push({ method, url, headers, body: await text(request).catch(() => "") });
    if (url?.endsWith("/hang-up")) request.socket.destroy();
    else if (url?.includes("/bytes/")) response.end(Buffer.alloc(Number(url.split("/").at(-1))));
    else if (url === "/jwks") response.end(JSON.stringify({ keys: [...USUAL_CLIENT.jwks.keys, keys.weak.publicJwk] }));
    else if (!url?.endsWith("/silent")) response.writeHead(200, { "content-type": "application/json" }).end("{}");
  });
  started.use(api);

  const declared = areas
    .flatMap(({ clients = {} }) => Object.entries(clients))
    .filter(([name]) => !deployment || deployment.clients?.includes(name));
  const clients = [["usual", {}] as (typeof declared)[number], ...declared].flatMap(
    ([name, { profiles = ALL, ...changes }]) =>
      profiles.map((profile) => ({ ...USUAL_CLIENT, client_id: `${profile}-${name}`, profile, ...changes })),
  );
  const routes = [{ path: "/api/accounts/*", scope: "accounts" }, ...areas.flatMap((area) => area.routes ?? [])];
  const gateway = await start({
    secrets: {
      CLIENT_SECRET,
      SIGNING_KEY_ES256: JSON.stringify(keys.server.privateJwk),
      PROXY_SECRET: CLIENT_SECRET,
      LOGIN_SECRET: CLIENT_SECRET,
    },
    config: async (local) => ({
      mtls: { trust_anchors: [anchor.pem], revoked_certificates: [revokedLeaf.fingerprint, revokedCa.fingerprint] },
      scopes: { accounts: "See your accounts", payments: "Make payments", admin: "Run the bank" },
      authorization_details_types: Object.assign({}, DETAIL_TYPES, ...areas.map((area) => area.types)),
      clients: JSON.parse(JSON.stringify(clients).replaceAll("$API", api.origin)),
      routes: routes.map((route) => ({ upstream: api.origin, ...route })),
      ...(await deployment?.config(started, local)),
    }),
  });
  started.defer(gateway.stop);
  const connections = started.adopt(new Connections(gateway.ca.cert), (open) => open.close());
  const jwks = createLocalJWKSet((await connections.send(gateway.issuer, "/oauth2/jwks")).ok.json);

  const running = started.move();
  const site = {
    ...gateway,
    apiOrigin: api.origin,
    apiCalls,
    client: (profile: Profile, name = "usual"): Client => new Client(site, profile, name),
    /** With a certificate, or `"none"`, the request goes to the mTLS origin. */
    send: (path: string, message?: Message, certificate?: Identity | "none") =>
      certificate
        ? connections.send(gateway.mtlsOrigin, path, message, certificate === "none" ? undefined : certificate)
        : connections.send(gateway.issuer, path, message),
    /** Checks a JWT against the published keys. */
    verify: (compact: string, options?: JWTVerifyOptions) =>
      jwtVerify(compact, jwks, { issuer: gateway.issuer, currentDate: new Date(gateway.now() * 1000), ...options }),
    stop: () => running.disposeAsync(),
    [Symbol.asyncDispose]: () => running.disposeAsync(),
  };
  return site;
}
