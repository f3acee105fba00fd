import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { STORE_TIMEOUT_MS } from "../../src/policy/limits.ts";
import { ONCE } from "../compliance/harness/case.ts";
import type { Client } from "../compliance/harness/client.ts";
import type { Answer } from "../compliance/harness/http.ts";
import { atOnce } from "../store/samples.ts";
import type { Fault } from "../store/site.ts";
import { type FaultSite, paying, startFaultSite, TO_PAY } from "./support/site.ts";

const FAULTS: Fault[] = ["throws", "is overloaded", "loses its reply"];
let site: FaultSite;

beforeAll(async () => {
  site = await startFaultSite({ clients: { api: { profiles: ONCE, resource_server: true } } });
});
afterAll(() => site?.stop());

type Send = () => Promise<Answer>;

/** Sends the same form again, as a browser does on a reload. */
async function atPage(client: Client, ...forms: Record<string, string>[]): Promise<Send> {
  const visit = await client.visitPushed();
  await visit.open();
  for (const fields of forms.slice(0, -1)) await visit.submit(fields);
  const { page } = visit;
  return () => Object.assign(visit, { page }).submit(forms.at(-1) ?? {});
}

const withTokens =
  (send: (client: Client, tokens: Awaited<ReturnType<Client["userTokens"]>>) => Promise<Answer>) =>
  async (client: Client): Promise<Send> => {
    const tokens = await client.userTokens(TO_PAY);
    return () => send(client, tokens);
  };

/** Each request that needs the store, and the refusal of a retry after a commit whose reply was lost, if any. */
const REQUESTS: [name: string, prepare: (client: Client) => Promise<Send>, afterCommit?: string][] = [
  ["a push", async (client) => () => client.push()],
  ["the authorization endpoint", (client) => client.visitPushed().then((visit) => () => visit.open())],
  ["a login", (client) => atPage(client, { username: "alice" })],
  ["consent", (client) => atPage(client, { username: "alice" }, { decision: "allow" })],
  ["a code", (client) => client.code().then((code) => () => client.redeem(code)), "code.replay"],
  ["a refresh", withTokens((client, tokens) => client.refresh(tokens))],
  ["client credentials", async (client) => () => client.token()],
  ["an API call", withTokens((client, tokens) => client.call(tokens))],
  ["userinfo", withTokens((client, tokens) => client.call(tokens, "/oauth2/userinfo"))],
  ["a payment", withTokens((client, tokens) => client.call(tokens, "/api/payments", paying())), "approval.spent"],
  [
    "a payment with an Idempotency-Key",
    withTokens((client, tokens) => client.call(tokens, "/api/payments", paying({ "idempotency-key": "1" }))),
    "approval.answer_awaited",
  ],
  ["a revocation", withTokens((client, { refresh_token: token }) => client.post("/oauth2/revoke", { token }))],
  [
    "introspection",
    withTokens((client, { access_token: token }) => client.as("api").post("/oauth2/introspect", { token })),
  ],
];

function expectUnavailable({ status, control, headers, text }: Answer): void {
  expect([status, control, headers.get("retry-after")]).toEqual([503, "store.unavailable", "1"]);
  expect(Object.keys(JSON.parse(text))).toEqual(["error", "error_description"]);
  expect(headers.has("location")).toBe(false);
}

describe.each(FAULTS)("a store that %s", (fault) => {
  it.each(REQUESTS)("gives 503 for %s, and a retry is judged rightly", async (_, prepare, afterCommit) => {
    const send = await prepare(site.client("fapi2"));
    const reached = site.apiCalls.length;
    const { result, calls } = await site.under({ faults: [fault] }, send);
    expectUnavailable(result);
    expect(calls, "a call that may have committed is not repeated").toHaveLength(1);
    expect(site.apiCalls).toHaveLength(reached);
    expect((await send()).control).toBe(fault === "loses its reply" ? afterCommit : undefined);
  });

  it("gives 503 whichever of a partitioned client's calls fails, its lease among them", async () => {
    const client = site.client("fapi2", "busy");
    const tokens = await client.userTokens();
    const struck = new Set<number>();
    // How many calls a request makes depends on its random ids, so each position is tried until it is reached.
    for (let round = 0; round < 60 && struck.size < 4; round++) {
      const first = struck.size + 1;
      await site.wait(60);
      const { result, calls } = await site.under({ faults: [fault], first, every: 100 }, () => client.refresh(tokens));
      if (calls.length < first) continue;
      expectUnavailable(result);
      struck.add(first);
    }
    expect(struck.size).toBe(4);
  });
});

it("a proof whose spending was never acknowledged is spent all the same", async () => {
  const client = site.client("fapi2");
  const send = client.token.bind(client, { proof: { claims: { jti: randomUUID() } } });
  expectUnavailable((await site.under({ faults: ["loses its reply"] }, send)).result);
  expect((await send()).control).toBe("dpop.replay");
});

it("a store that hangs gives 503 in bounded time, and holds up no other client", async () => {
  const [stuck, other] = [site.client("fapi2"), site.client("oauth2")];
  const began = performance.now();
  const order: string[] = [];
  const ask = (client: Client) => client.token().finally(() => order.push(client.id));
  const { result } = await site.under({ faults: ["hangs"], object: stuck.id }, () =>
    Promise.all([ask(stuck), ask(other)]),
  );
  expectUnavailable(result[0]);
  expect(result[1].status).toBe(200);
  expect(order).toEqual([other.id, stuck.id]);
  expect(performance.now() - began).toBeLessThan(2 * STORE_TIMEOUT_MS);
});

it("callers who hang up take nothing from those who share a store call with them", async () => {
  const client = site.client("fapi2");
  const tokens = await client.ownTokens();
  const hangUp = async (afterMs: number) => {
    const dpop = client.proof("GET", `${site.issuer}/api/accounts`, tokens.access_token);
    const outgoing = site.begin("/api/accounts", { headers: { authorization: `DPoP ${tokens.access_token}`, dpop } });
    await once(outgoing.end(), "finish");
    await sleep(afterMs);
    outgoing.destroy();
  };
  for (let round = 0; round < 10; round++) {
    const [, answers] = await Promise.all([atOnce(8, () => hangUp(round)), atOnce(8, () => client.call(tokens))]);
    expect(answers.map(({ status }) => status)).toEqual(Array(8).fill(200));
  }
});
