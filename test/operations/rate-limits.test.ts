import { expect, test } from "vitest";
import { OAUTH2 } from "../compliance/harness/case.ts";
import { keys } from "../compliance/harness/credentials.ts";
import type { Answer } from "../compliance/harness/http.ts";
import { riggedWith } from "../compliance/harness/rigged-gateway.ts";
import { startSite } from "../compliance/harness/site.ts";
import { OPERATED } from "./area.ts";

const LIMIT = 4;
const limited = (namespace_id: string, limit = LIMIT) => ({ namespace_id, simple: { limit, period: 60 as const } });

/** The binding counts in windows that begin on the minute, so a test must not straddle one. */
async function startLimited(area = OPERATED, addressLimit = LIMIT) {
  const ratelimits = { ADDRESS_RATE_LIMIT: limited("2", addressLimit), CLIENT_RATE_LIMIT: limited("3") };
  const site = await startSite([area], undefined, riggedWith({ worker: { ratelimits } }));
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
  const client = site.client("fapi2", "one");
  const forged = () => client.token({ assertion: { key: keys.stranger } });
  expect(await controlsOf(3 * LIMIT, forged)).toEqual([
    ...times(LIMIT, "assertion.signature"),
    ...times(2 * LIMIT, "rate.address"),
  ]);
  expect((await client.visit({}).open()).control).toBe("rate.address");
  expect((await site.client("oauth2", "secret").token()).control).toBe("rate.address");
  expect((await site.send("/oauth2/jwks")).status).toBe(200);

  const client_assertion = client.assertion();
  const tokens = await client.ownTokens({ form: { client_assertion } });
  const replayed = await controlsOf(2 * LIMIT, () => client.token({ form: { client_assertion } }));
  const stolen = await controlsOf(2 * LIMIT, () => client.call(tokens, undefined, { proof: { key: keys.stranger } }));
  expect([...replayed, ...stolen]).toEqual(times(4 * LIMIT, "rate.address"));
  expect(await controlsOf(LIMIT - 1, () => client.call(tokens))).toEqual(times(LIMIT - 1));

  const over = await client.token();
  expect([over.status, over.control, over.headers.get("retry-after")]).toEqual([429, "rate.client", "60"]);
  expect((await site.client("fapi2", "two").token()).status).toBe(200);
});

test("neither a stranger nor another user uses up a public client's allowance", { timeout: 60_000 }, async () => {
  const entry = { profiles: OAUTH2, token_endpoint_auth_method: "none", grant_types: ["authorization_code"] };
  await using site = await startLimited({ clients: { public: entry }, cases: [] }, 4 * LIMIT);
  const client = site.client("oauth2", "public");
  const [alice, bob] = [await client.userTokens(), await client.userTokens({}, { username: "bob" })];

  const pushed = await controlsOf(3 * LIMIT, () => client.push());
  expect(new Set(pushed)).toEqual(new Set([undefined, "rate.address"]));
  expect(await controlsOf(LIMIT + 1, () => client.call(bob))).toEqual([...times(LIMIT), "rate.client"]);
  expect((await client.call(alice)).status).toBe(200);
});
