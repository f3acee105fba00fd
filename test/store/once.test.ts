import { once } from "node:events";
import { request } from "node:https";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, it } from "vitest";
import { ONCE } from "../compliance/harness/case.ts";
import type { Client, Tokens } from "../compliance/harness/client.ts";
import { serveOnLoopback } from "../support/index.ts";
import { type StoreSite, startStoreSite } from "./site.ts";

const PAYMENT = { type: "payment", amount: "12.50", creditor: { name: "Shop" } };
const HEADERS = { "content-type": "application/json", "idempotency-key": "k" };
const BODY = '{"amount":"12.50"}';

const declaring = (changes: object) => {
  const payment = { title: "Pay", fields: { "/amount": "Amount", "/creditor/name": "To" }, ...changes };
  return { config: { authorization_details_types: { payment } } };
};

const started = new AsyncDisposableStack();
let site: StoreSite;
let client: Client;
let paid = 0;
/** The API knows nothing of idempotency, and answers when this lets it. */
let gate = Promise.resolve();

beforeAll(async () => {
  const api = started.use(
    await serveOnLoopback(async ({ url }, response) => {
      const body = url === "/pay/large" ? "x".repeat(1_000_000) : JSON.stringify({ payment: ++paid, text: "é" });
      await gate;
      const headers = { "x-payment": paid, "set-cookie": "a=1" };
      if (url === "/pay/empty") response.writeHead(204).end();
      else if (url === "/pay/gzip") response.writeHead(201, { "content-encoding": "gzip" }).end(gzipSync(body));
      else response.writeHead(201, headers).end(body);
    }),
  );
  const authorization_details = { type: "payment", match: { "/amount": "/amount" }, single_use: true };
  site = await startStoreSite({
    clients: { wide: { profiles: ONCE, partitions: 4 } },
    routes: [{ path: "/pay/*", upstream: api.origin, authorization_details }],
    instances: {
      second: { partitions: 7 },
      discreet: { config: { audit: { authorization_details: false } } },
      brief: declaring({ lifetime_seconds: 2 }),
      narrower: declaring({ fields: { "/amount": "Amount" } }),
    },
  });
  started.defer(site.stop);
  client = site.client("fapi2", "wide");
});
afterAll(() => started.disposeAsync());

const approve = () => client.userTokens({ authorization_details: [PAYMENT] });
const pay = (tokens: Tokens, path = "/pay") =>
  client.call(tokens, path, { method: "POST", headers: HEADERS, body: BODY });

/** Holds the API's answers back, until the result is called. */
function closeGate(): () => void {
  const { promise, resolve } = Promise.withResolvers<void>();
  gate = promise;
  return resolve;
}

async function crash(): Promise<void> {
  const restarted = site.workerd.restarted();
  process.kill(site.workerd.pid, "SIGKILL");
  await restarted;
}

it("pays once under 100 concurrent retries, over refreshes, partitions and Worker instances", async () => {
  await site.order({ instances: ["first", "second"] });
  const first = await approve();
  const tokens = [first, (await client.refresh(first)).ok.json, (await client.refresh(first)).ok.json];
  const before = paid;
  const answers = await Promise.all(Array.from({ length: 100 }, (_, index) => pay(tokens[index % 3])));
  const retry = await pay(first);
  await site.order();

  const original = answers.filter(({ status, headers }) => status === 201 && !headers.has("idempotent-replayed"));
  expect([paid - before, original.length]).toEqual([1, 1]);
  for (const answer of answers)
    expect(answer.control ?? answer.text).toBeOneOf(["approval.answer_awaited", retry.text]);
  expect([retry.status, retry.text, retry.headers.get("x-payment")]).toEqual([201, original[0]?.text, String(paid)]);
  expect(retry.headers.has("set-cookie")).toBe(false);
  expect(retry.headers.get("x-fapi-interaction-id")).not.toBe(original[0]?.headers.get("x-fapi-interaction-id"));
});

it("gives an answer to its own grant alone, and to none that is revoked", async () => {
  const [mine, other] = [await approve(), await approve()];
  const answer = await pay(mine);
  expect((await pay(await client.userTokens())).control).toBe("approval.required");
  expect((await pay(other)).json.payment).toBe(answer.json.payment + 1);
  (await client.post("/oauth2/revoke", { token: mine.refresh_token })).ok;
  expect((await pay(mine)).control).toBe("access.revoked");
});

it.each([
  ["empty", 204, 0],
  ["gzip", 201, expect.any(Number)],
])("keeps an answer that is %s", async (kind, status, length) => {
  const tokens = await approve();
  const [first, retry] = [await pay(tokens, `/pay/${kind}`), await pay(tokens, `/pay/${kind}`)];
  expect([retry.status, retry.text, retry.text.length]).toEqual([status, first.text, length]);
  expect(retry.text).toMatch(/^$|"text":"é"/);
  expect(retry.headers.has("content-encoding")).toBe(false);
});

it("passes on the whole of an answer that is too large to keep", async () => {
  const tokens = await approve();
  expect((await pay(tokens, "/pay/large")).text).toHaveLength(1_000_000);
  expect((await pay(tokens, "/pay/large")).control).toBe("approval.answer_size");
});

it("keeps the answer for a caller that hung up before it came", async () => {
  const tokens = await approve();
  const [before, open] = [paid, closeGate()];
  const dpop = client.proof("POST", `${site.issuer}/pay`, tokens.access_token);
  const headers = { ...HEADERS, authorization: `DPoP ${tokens.access_token}`, dpop };
  const outgoing = request(`${site.issuer}/pay`, { method: "POST", headers, ca: site.ca.cert }).end(BODY);
  await expect.poll(() => paid, { timeout: 5000 }).toBe(before + 1);
  await once(outgoing.destroy(), "error");
  expect((await pay(tokens)).control).toBe("approval.answer_awaited");
  open();
  await expect.poll(async () => (await pay(tokens)).json.payment, { timeout: 5000 }).toBe(before + 1);
});

it("gives the first caller its answer when the store cannot keep it", async () => {
  const tokens = await approve();
  const { result, calls } = await site.under({ faults: ["throws"], first: 2 }, () => pay(tokens));
  expect([result.status, calls.length, (await pay(tokens)).control]).toEqual([201, 2, "approval.answer_awaited"]);
});

it("logs what was approved, unless the operator leaves the details out, and marks a replayed answer", async () => {
  const events = (name: string) =>
    site.logs.filter((line) => line.includes(`"event":"${name}"`)).map((line) => JSON.parse(line));
  site.logs.length = 0;
  const tokens = await approve();
  await site.under({ instances: ["discreet"] }, approve);
  await expect
    .poll(() => events("consented").map((event) => event.authorization_details))
    .toEqual([[PAYMENT], undefined]);
  await pay(tokens).then(() => pay(tokens));
  const logged = () => events("allowed").map(({ method, status, replayed }) => [method, status, replayed]);
  await expect.poll(logged).toEqual([
    ["POST", 201, undefined],
    ["POST", 201, true],
  ]);
});

it.each([
  ["lengthened", "first", "brief"],
  ["shortened", "brief", "first"],
])("holds a detail to the shorter lifetime after that was %s", async (_, now, asked) => {
  const { result: tokens } = await site.under({ instances: [asked] }, approve);
  await setTimeout(2000);
  expect((await site.under({ instances: [now] }, () => pay(tokens))).result.control).toBe("approval.expired");
});

it("asks no consent for a detail that the page can no longer show in full", async () => {
  const visit = await client.visitPushed({ parameters: { authorization_details: [PAYMENT] } });
  await visit.open();
  const { result } = await site.under({ instances: ["narrower"] }, () => visit.submit({ username: "alice" }));
  expect(result.control).toBe("details.fields");

  const late = await client.visitPushed({ parameters: { authorization_details: [PAYMENT] } });
  await late.open();
  await late.submit({ username: "alice" });
  const decided = await site.under({ instances: ["narrower"] }, () => late.submit({ decision: "allow" }));
  expect([decided.result.control, decided.result.callback.code]).toEqual(["details.fields", undefined]);
});

// Last, since it moves the clock of the first instance alone.
it("pays once across a SIGKILL, whether it comes after the answer or before it", async () => {
  const [answered, cutOff] = [await approve(), await approve()];
  const answer = await pay(answered);
  const [before, open] = [paid, closeGate()];
  const pending = pay(cutOff);
  await expect.poll(() => paid, { timeout: 5000 }).toBe(before + 1);
  await crash();
  open();
  expect((await pending).status).toBe(502);

  expect((await pay(answered)).text).toBe(answer.text);
  expect((await pay(cutOff)).control).toBe("approval.answer_awaited");
  await site.wait(41);
  expect((await pay(cutOff)).control).toBe("approval.answer_lost");
  expect(paid).toBe(before + 1);
});
