import type { JWK } from "jose";
import { type LoopbackServer, serveOnLoopback } from "../../loopback-server.ts";
import { tlsFetch } from "../../tls-fetch.ts";
import { SAMPLE } from "../names.ts";
import { CALLBACK_PATH, sampleApp } from "./app.ts";
import { BANK_TOUR } from "./bank-tour.ts";
import { FapiClient } from "./client.ts";
import { TOURS } from "./tours.ts";

/** Serves the sample app in plain HTTP, on another site than the gateway, as a real client is. */
export async function startSampleApp(
  issuer: string,
  ca: string,
  jwk: JWK,
  hasService: boolean,
): Promise<LoopbackServer> {
  const server = await serveOnLoopback(async ({ method, url, headers }, outgoing) => {
    // Another Host means a foreign name that points at this machine. The app's forms have no fields, so no body is read.
    if (`http://${headers.host}` !== server.origin || !url?.startsWith("/") || !/^(GET|HEAD|POST)$/.test(`${method}`)) {
      outgoing.writeHead(303, { location: server.origin }).end();
      return;
    }
    const request = new Request(server.origin + url, { method, headers: { cookie: headers.cookie ?? "" } });
    const response = await app.fetch(request);
    outgoing.writeHead(response.status, [...response.headers].flat()).end(await response.text());
  });
  const redirectUri = server.origin + CALLBACK_PATH;
  const client = new FapiClient({ issuer, clientId: SAMPLE.dpopClientId, redirectUri, jwk, fetch: tlsFetch(ca) });
  const app = sampleApp(client, issuer, hasService ? { bank: BANK_TOUR, ...TOURS } : TOURS);
  return server;
}
