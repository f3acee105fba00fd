import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { basic, VERIFIER } from "../compliance/harness/client.ts";
import { CLIENT_SECRET, keys } from "../compliance/harness/credentials.ts";
import type { Answer } from "../compliance/harness/http.ts";
import { riggedWith } from "../compliance/harness/rigged-gateway.ts";
import { type Site, startSite } from "../compliance/harness/site.ts";
import { OPERATED } from "./area.ts";

let site: Site;
beforeAll(async () => {
  site = await startSite([OPERATED], undefined, riggedWith({ main: "test/operations/hooked-worker.ts" }));
});
afterAll(() => site?.stop());

/** The one event of this request, which the log and the hook must both have had. */
async function eventOf(answer: Answer) {
  const id = answer.headers.get("x-fapi-interaction-id") ?? "none";
  const lines = () => site.logs.filter((line) => line.includes(`"${id}"`));
  await vi.waitFor(() => expect(lines()).toHaveLength(2), 5000);
  const [logged = "", hooked] = lines();
  expect(hooked).toBe(`hook ${logged}`);
  return JSON.parse(logged);
}

test("each decision gives one event, with its client and interaction id", async () => {
  const client = site.client("fapi2", "one");
  const interaction_id = randomUUID();
  const pushed = await client.push({ headers: { "x-fapi-interaction-id": interaction_id } });
  const consented = await client.visit({ request_uri: pushed.json.request_uri }).complete();
  const issued = await client.redeem(consented.callback.code ?? "");
  const tokens = issued.ok.json;

  const client_id = client.id;
  const scope = "openid accounts";
  const time = expect.stringMatching(/^\d{4}-.*Z$/);
  expect(await eventOf(pushed)).toEqual({ event: "pushed", time, interaction_id, client_id, scope });
  const { grant_id, ...consent } = await eventOf(consented);
  expect(consent).toMatchObject({ event: "consented", client_id, sub: "alice", scope });
  const grant = { client_id, grant_id };
  expect(await eventOf(issued)).toMatchObject({ event: "issued", ...grant, grant_type: "authorization_code" });
  const allowed = await client.call(tokens, "/api/accounts/7");
  expect(await eventOf(allowed)).toMatchObject({ event: "allowed", ...grant, route: "/api/accounts/*" });
  expect(await eventOf(allowed)).toMatchObject({ method: "GET", status: 200, duration_ms: expect.any(Number) });
  const introspected = await client.post("/oauth2/introspect", { token: tokens.access_token });
  expect(await eventOf(introspected)).toMatchObject({ event: "introspected", ...grant });
  const revoked = await client.post("/oauth2/revoke", { token: tokens.refresh_token });
  expect(await eventOf(revoked)).toMatchObject({ event: "revoked", ...grant });
  expect(await eventOf(await client.call(tokens))).toMatchObject({
    event: "refused",
    client_id,
    control: "access.revoked",
  });
});

test("a user's denial is an event too", async () => {
  const denied = await (await site.client("fapi2", "one").visitPushed()).complete({}, "deny");
  expect(await eventOf(denied)).toMatchObject({ event: "refused", client_id: "fapi2-one", control: "consent.denied" });
});

test.each(["breaks the hook", "stalls the hook"])("an event that %s does not hold up the flow", async (username) => {
  const started = Date.now();
  const tokens = await site.client("fapi2", "one").userTokens({}, { username });
  expect(tokens.token_type).toBe("DPoP");
  expect(Date.now() - started).toBeLessThan(19_000);
});

test("no token, code, proof, assertion or secret reaches a log, wherever it is sent", async () => {
  const client = site.client("fapi2", "one");
  const visit = await client.visitPushed();
  await visit.open();
  const cookie = (await visit.browser.cookies.getCookieString(site.issuer)).split("=")[1] ?? "";
  const code = (await visit.complete()).ok.callback.code ?? "";
  const assertion = client.assertion();
  const proof = client.proof("POST", `${site.issuer}/oauth2/token`);
  const tokens = (await client.redeem(code, { form: { client_assertion: assertion }, headers: { dpop: proof } })).ok
    .json;
  const withSecret = site.client("oauth2", "secret");
  const ownToken = (await withSecret.ownTokens()).access_token;
  (await client.refresh(tokens)).ok;

  const lastPart = (text: string) => text.split(".").at(-1) ?? "";
  const credentials = [code, tokens.refresh_token, tokens.access_token, tokens.id_token, ownToken, assertion, proof];
  const secrets = [...credentials, new URL(visit.url).searchParams.get("request_uri"), cookie, VERIFIER, CLIENT_SECRET];
  let last: Answer | undefined;
  for (const secret of secrets) {
    const escaped = encodeURIComponent(secret);
    for (const field of ["client_id", "client_assertion", "client_secret", "grant_type", "scope", "resource"]) {
      await client.token({ form: { [field]: secret } });
    }
    await client.token({ headers: { dpop: secret, "x-fapi-interaction-id": secret } });
    await withSecret.token({ headers: { authorization: basic(secret, secret) } });
    await client.redeem(secret);
    await client.refresh({ refresh_token: secret });
    await client.post("/oauth2/introspect", { token: secret });
    await client.visit({ request_uri: secret }).open();
    await client.call(tokens, `/api/accounts/${escaped}?access_token=${escaped}`);
    await client.call({ ...tokens, access_token: secret }, `/api/accounts/${escaped}`);
    last = await site.send(`/${escaped}`);
  }

  await eventOf(last as Answer);
  const log = site.logs.join("\n");
  expect(site.logs.length).toBeGreaterThan(secrets.length * 15);
  for (const part of [...secrets.map(lastPart), basic(withSecret.id, CLIENT_SECRET), keys.server.privateJwk.d ?? ""]) {
    expect(part.length).toBeGreaterThan(30);
    expect(log).not.toContain(part.slice(0, 24));
  }
});
