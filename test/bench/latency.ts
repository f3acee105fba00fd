import assert from "node:assert/strict";
import { PATHS } from "../../src/policy/paths.ts";
import { authenticatedForm, registration, signProof } from "./clients.ts";
import { bodyOf, Connection } from "./connection.ts";
import { runRound } from "./measure.ts";
import { type GatewayOptions, startGateway } from "./servers/gateway.ts";
import type { Server } from "./servers/server.ts";
import { API_PATH, direct, type Workload } from "./workloads.ts";

/** In milliseconds: for each store call, and more for one that commits. */
export interface Delays {
  call: number;
  commit: number;
}

const MTLS_ORIGIN = "https://mtls.localhost";
const CERTIFICATE = { "bench-certificate": "ab".repeat(32) };
const WARM_UP = 20;
const CALLS = 200;

const SETTINGS = {
  "DPoP, rows": { replays: "rows", byCertificate: false, delay: 0 },
  "DPoP, journal": { replays: "journal", byCertificate: false, delay: 0 },
  Certificate: { replays: "journal", byCertificate: true, delay: 0 },
  "Certificate, revocation_delay_seconds 30": { replays: "journal", byCertificate: true, delay: 30 },
};

/** What a route adds to a call of its upstream, in each setting. One client makes one call after another. */
export async function measureLatency(delays: Delays, options: GatewayOptions, upstream: Server) {
  const clients = options.clients.slice(0, 1);
  const time = async (server: Server, workload: Workload) => {
    const nextJob = await workload(server, clients);
    await runRound(server, nextJob, WARM_UP, 1);
    return runRound(server, nextJob, CALLS, 1);
  };
  const { p50Ms: baseline } = await time(upstream, direct);
  const addedMs: Record<string, { p50: number; p99: number; mean: number }> = {};
  for (const [name, { replays, byCertificate, delay }] of Object.entries(SETTINGS)) {
    await using gateway = await startGateway({
      ...options,
      wrapper: "delayed.js",
      variables: { CALL_MS: String(delays.call), COMMIT_MS: String(delays.commit), MTLS_ORIGIN },
      changes: {
        store: { replays },
        mtls: { origin: MTLS_ORIGIN },
        clients: [{ ...registration(clients[0]), scope: "accounts", dpop_bound_access_tokens: !byCertificate }],
        routes: [{ path: `${API_PATH}/*`, upstream: upstream.origin, revocation_delay_seconds: delay }],
      },
    });
    const { p50Ms, p99Ms, perSecond } = await time(gateway, boundCalls(byCertificate));
    addedMs[name] = { p50: p50Ms - baseline, p99: p99Ms - baseline, mean: 1000 / perSecond - baseline };
  }
  return { delays, addedMs };
}

function boundCalls(byCertificate: boolean): Workload {
  return async ({ origin }, [client]) => {
    const binding = async (method: string, path: string, token?: string) =>
      byCertificate ? CERTIFICATE : { dpop: await signProof(client, method, origin + path, token) };
    await using first = new Connection(origin);
    const form = await authenticatedForm(client, origin, { grant_type: "client_credentials" });
    const tokens = JSON.parse(bodyOf(await first.post(PATHS.token, form, await binding("POST", PATHS.token))));
    const authorization = `${tokens.token_type} ${tokens.access_token}`;
    return async () => {
      const headers = { authorization, ...(await binding("GET", API_PATH, tokens.access_token)) };
      return async (connection) => {
        const answer = await connection.get(API_PATH, headers);
        return () => assert.equal(JSON.parse(bodyOf(answer)).accounts.length, 2);
      };
    };
  };
}
