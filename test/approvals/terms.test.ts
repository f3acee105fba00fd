import { decodeJwt } from "jose";
import { afterAll, beforeAll, expect, it } from "vitest";
import { allowsAction, termsOf } from "../../src/approvals/terms.ts";
import { parseConfig } from "../../src/config/parse.ts";
import { type Area, ONCE } from "../compliance/harness/case.ts";
import type { Client, Tokens } from "../compliance/harness/client.ts";
import { riggedWith } from "../compliance/harness/rigged-gateway.ts";
import { type Site, startSite } from "../compliance/harness/site.ts";
import { RFC_ACCESS, RFC_PAYMENT } from "../support/standard-shapes.ts";

const OUTSIDE = "https://outside.example";
const PAYMENT = { type: "payment_initiation", ...RFC_PAYMENT.body };
const match = Object.fromEntries(Object.keys(RFC_PAYMENT.body).map((name) => [`/${name}`, `/${name}`]));
const reading = (path: string, id: string) => ({
  path,
  authorization_details: { type: "account_information", match_path: { id } },
});
const area: Area = {
  types: {
    account_information: RFC_ACCESS.declaration,
    payment_initiation: { ...RFC_PAYMENT.declaration, lifetime_seconds: 60 },
  },
  clients: {
    app: { profiles: ONCE, authorization_details_types: ["payment_initiation", "account_information"] },
    api: { profiles: ONCE, resource_server: true },
  },
  routes: [
    {
      path: "/pay",
      authorization_details: { type: PAYMENT.type, action: "initiate", single_use: true, match, other_members: [] },
    },
    reading("/accounts/{id}/transactions", "/access/transactions/*/iban"),
    reading("/cards/{id}/transactions", "/access/transactions/*/maskedPan"),
    { path: "/keyed", upstream_headers_env: { "x-api-key": "CLIENT_SECRET" } },
    { path: "/files/:id.json" },
  ],
  cases: [],
};

let site: Site;
let client: Client;

// The store is one of an operator's own, with none of the extensions.
beforeAll(async () => {
  const deployment = { clients: ["app", "api"], config: () => ({ resources: [OUTSIDE] }) };
  site = await startSite([area], deployment, riggedWith({ main: "test/store/memory-worker.ts" }));
  client = site.client("fapi2", "app");
});
afterAll(() => site?.stop());

const pay = (tokens: Tokens) =>
  client.call(tokens, "/pay", {
    method: "POST",
    headers: { "content-type": "application/json", "idempotency-key": "k" },
    body: JSON.stringify(RFC_PAYMENT.body),
  });

it("a store that keeps no answers lets a payment reach the API once", async () => {
  const tokens = await client.userTokens({ authorization_details: [PAYMENT] });
  const answers = await Promise.all(Array.from({ length: 10 }, () => pay(tokens)));
  answers.push(await pay((await client.refresh(tokens)).ok.json));
  expect(answers.map(({ control }) => control).sort()).toEqual([...Array(10).fill("approval.spent"), undefined]);
  expect(site.apiCalls.filter(({ url }) => url === "/pay")).toHaveLength(1);
});

it("a list of accounts and cards opens each only for its own list", async () => {
  const tokens = await client.userTokens({ authorization_details: [RFC_ACCESS.detail] });
  const controlAt = async (path: string) => (await client.call(tokens, `${path}/transactions`)).control;
  expect(await controlAt("/accounts/DE02100100109307118603")).toBeUndefined();
  expect(await controlAt("/cards/540905xxxxxx0017")).toBeUndefined();
  for (const path of ["/accounts/DE40100100103307118608", "/accounts/540905xxxxxx0017", "/cards/undefined"]) {
    expect(await controlAt(path)).toBe("approval.path");
  }
});

it("TRACE does not reach an API that could echo secret headers", async () => {
  const tokens = await client.ownTokens();
  (await client.call(tokens, "/keyed")).ok;
  expect((await client.call(tokens, "/keyed", { method: "TRACE" })).status).toBe(405);
  expect(site.apiCalls.filter(({ url }) => url === "/keyed")).toHaveLength(1);
});

it("a segment that only looks like a parameter is a literal", async () => {
  const tokens = await client.ownTokens();
  expect((await client.call(tokens, "/files/:id.json")).status).toBe(200);
  expect((await client.call(tokens, "/files/7.json")).status).toBe(404);
});

it("an action that a type gains later is not part of an earlier approval", () => {
  const authorization_details_types = { [PAYMENT.type]: { title: "Pay", actions: { status: "Check its status" } } };
  const settings = parseConfig({ issuer: "https://auth.example", authorization_details_types });
  const approved = { approval: { at: 0, terms: termsOf(settings, [PAYMENT]) } };
  expect(["status", "initiate"].map((action) => allowsAction(approved, PAYMENT, action))).toEqual([true, false]);
});

it("a token for an API outside the gateway ends no later than its details", async () => {
  const tokens = await client.userTokens({ authorization_details: [PAYMENT], resource: OUTSIDE });
  const { iat = 0, exp = 0, approval } = decodeJwt(tokens.access_token);
  expect(exp - iat).toBeGreaterThan(50);
  expect(exp - iat).toBeLessThanOrEqual(60);
  expect(approval).toMatchObject({ terms: { [PAYMENT.type]: { actions: ["initiate", "status", "cancel"] } } });
});

it("introspection and refresh give only the details that still count", async () => {
  const tokens = await client.userTokens({ authorization_details: [PAYMENT, RFC_ACCESS.detail] });
  const introspect = async () =>
    (await client.as("api").post("/oauth2/introspect", { token: tokens.access_token })).ok.json;
  const before = await introspect();
  expect(before.authorization_details).toEqual([PAYMENT, RFC_ACCESS.detail]);
  expect(before).not.toHaveProperty("approval");
  await site.wait(61);
  expect((await introspect()).authorization_details).toEqual([RFC_ACCESS.detail]);
  expect((await client.refresh(tokens)).ok.json.authorization_details).toEqual([RFC_ACCESS.detail]);
  expect((await pay(tokens)).control).toBe("approval.expired");
});
