import { createRemoteJWKSet, customFetch } from "jose";
import { PATHS } from "../../policy/paths.ts";
import { type LoopbackServer, serveOnLoopback } from "../loopback-server.ts";
import { tlsFetch } from "../tls-fetch.ts";
import { apiEndpoints } from "./bank/api.ts";
import { type Consents, consentEndpoints } from "./bank/consents.ts";
import { eventEndpoint } from "./bank/events.ts";
import { type ClientKeys, signedMessages } from "./bank/national/signed-messages.ts";
import { bankListener } from "./bank/server.ts";

/** Serves the sample bank: its API, the consents that clients lodge, and its consent service. */
export async function startSampleApi(
  issuer: string,
  ca: string,
  keysOf: ClientKeys = () => undefined,
): Promise<LoopbackServer> {
  const keys = createRemoteJWKSet(new URL(PATHS.jwks, issuer), { [customFetch]: tlsFetch(ca) });
  const consents: Consents = new Map();
  const signed = signedMessages(issuer, keysOf);
  const endpoints = [
    eventEndpoint(consents),
    ...consentEndpoints(consents, signed),
    signed.keysEndpoint,
    ...apiEndpoints(),
  ];
  const server: LoopbackServer = await serveOnLoopback(
    bankListener(endpoints, { issuer, keys, origin: () => server.origin }),
  );
  return server;
}
