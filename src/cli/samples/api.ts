import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { json } from "node:stream/consumers";
import { createRemoteJWKSet, customFetch, jwtVerify } from "jose";
import { PATHS } from "../../policy/paths.ts";
import { type LoopbackServer, serveOnLoopback } from "../loopback-server.ts";
import { tlsFetch } from "../tls-fetch.ts";
import { SAMPLE } from "./names.ts";

const ACCOUNTS = [
  { iban: SAMPLE.approvedIban, name: "Current account", balance: "1280.55", currency: "EUR" },
  { iban: SAMPLE.otherIban, name: "Savings", balance: "9400.00", currency: "EUR" },
];

const TRANSACTIONS = new Map<string, object[]>([
  [SAMPLE.approvedIban, [{ text: "Rent", amount: "-850.00", currency: "EUR" }]],
  [SAMPLE.otherIban, [{ text: "Interest", amount: "11.75", currency: "EUR" }]],
]);

/**
 * An API behind the gateway. All that it knows of FAPI is how to verify one JWT. It checks no approval and knows
 * nothing of idempotency: it shows any account that it is asked for, and pays each time that it is called.
 */
export async function startSampleApi(issuer: string, ca: string): Promise<LoopbackServer> {
  const keys = createRemoteJWKSet(new URL(PATHS.jwks, issuer), { [customFetch]: tlsFetch(ca) });
  const payments: { id: string; status: string; order: unknown; sub: unknown; client_id: unknown }[] = [];

  async function answer(request: IncomingMessage): Promise<[status: number, body: object]> {
    const statement = request.headers.authorization?.replace(/^Bearer /i, "") ?? "";
    const checks = { issuer, audience: server.origin, requiredClaims: ["exp"] };
    const verified = await jwtVerify(statement, keys, checks).catch(() => undefined);
    if (!verified) return [401, { error: "This API answers only calls that came through the gateway." }];
    const { sub, client_id, scope } = verified.payload;
    const [path = ""] = (request.url ?? "").split("?");

    if (path === "/payments" && request.method === "POST") {
      const order = await json(request).catch(() => undefined);
      if (!order) return [400, { error: "Expected a payment in JSON." }];
      const payment = { id: randomUUID(), status: "paid", order, sub, client_id };
      payments.push(payment);
      return [201, payment];
    }
    if (path === "/payments") {
      const own = payments.filter((payment) => payment.sub === sub && payment.client_id === client_id);
      return [200, { count: own.length, payments: own.map(({ id, status }) => ({ id, status })) }];
    }
    const [, iban] = /^\/accounts\/([^/]+)\/transactions$/.exec(path) ?? [];
    if (!iban) return [200, { sub, client_id, scope, accounts: ACCOUNTS }];
    const transactions = TRANSACTIONS.get(iban);
    return transactions ? [200, { iban, transactions }] : [404, { error: "There is no such account." }];
  }

  const server = await serveOnLoopback(async (request, response) => {
    const [status, body] = await answer(request);
    response.writeHead(status, { "content-type": "application/json" }).end(`${JSON.stringify(body)}\n`);
  });
  return server;
}
