import { expect, test } from "vitest";
import { keys } from "../compliance/harness/credentials.ts";
import type { Answer } from "../compliance/harness/http.ts";
import { CLIENTS, startOperatedSite } from "./site.ts";

const LIMIT = 4;
const limited = (namespace_id: string, limit = LIMIT) => ({ namespace_id, simple: { limit, period: 60 as const } });

/** The binding counts in windows that begin on the minute, so a test must not straddle one. */
async function startLimited(clients = CLIENTS, address = limited("1")) {
  const site = await startOperatedSite(
    {
      worker: { ratelimits: { ADDRESS_RATE_LIMIT: address, CLIENT_RATE_LIMIT: limited("2") } },
    },
    clients,
  );
  const left = 60_000 - (Date.now() % 60_000);
  if (left < 10_000) await new Promise((resolve) => setTimeout(resolve, left));
  return site;
}

async function controlsOf(count: number, send: () => Promise<Answer>) {
  const controls = [];
  while (controls.length < count) controls.push((await send()).control);
  return controls;
}

const times = (count: number, control?: string) => Array.from({ length: count }, () => control);

test("a stranger at a client's own address uses up the address's allowance, not the client's", {
  timeout: 60_000,
}, async () => {
  await using site = await startLimited();
  const client = site.client("one");
  const forged = () => client.token({ assertion: { key: keys.stranger } });
  expect(await controlsOf(3 * LIMIT, forged)).toEqual([
    ...times(LIMIT, "assertion.signature"),
    ...times(2 * LIMIT, "rate.address"),
  ]);
  expect((await client.visit({}).open()).control).toBe("rate.address");
  expect((await site.client("secret").token()).control).toBe("rate.address");
  expect((await site.send("/oauth2/jwks")).status).toBe(200);

  const client_assertion = client.assertion();
  const tokens = await client.ownTokens({ form: { client_assertion } });
  const replayed = await controlsOf(2 * LIMIT, () => client.token({ form: { client_assertion } }));
  const stolen = await controlsOf(2 * LIMIT, () => client.call(tokens, undefined, { proof: { key: keys.stranger } }));
  expect([...replayed, ...stolen]).toEqual(times(4 * LIMIT, "rate.address"));
  expect(await controlsOf(LIMIT - 1, () => client.call(tokens))).toEqual(times(LIMIT - 1));

  const over = await client.token();
  expect([over.status, over.control, over.headers.get("retry-after")]).toEqual([429, "rate.client", "60"]);
  expect((await site.client("two").token()).status).toBe(200);
});

test("neither a stranger nor another user uses up a public client's allowance", { timeout: 60_000 }, async () => {
  const changes = { client_id: "oauth2-public", profile: "oauth2", token_endpoint_auth_method: "none" };
  const entry = { ...CLIENTS[1], ...changes, grant_types: ["authorization_code"] } as (typeof CLIENTS)[number];
  await using site = await startLimited([entry], limited("1", 4 * LIMIT));
  const client = site.client("public");
  const [alice, bob] = [await client.userTokens(), await client.userTokens({}, { username: "bob" })];

  const pushed = await controlsOf(3 * LIMIT, () => client.push());
  expect(new Set(pushed)).toEqual(new Set([undefined, "rate.address"]));
  expect(await controlsOf(LIMIT + 1, () => client.call(bob))).toEqual([...times(LIMIT), "rate.client"]);
  expect((await client.call(alice)).status).toBe(200);
});
