import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { Validator } from "@seriousme/openapi-schema-validator";
import { decodeJwt } from "jose";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type ConsentService, type Message, startConsentService } from "../compliance/harness/consent-service.ts";
import { signedIn, submit } from "../compliance/harness/permissions.ts";
import { riggedWith } from "../compliance/harness/rigged-gateway.ts";
import { type Site, startSite } from "../compliance/harness/site.ts";
import { answerOf } from "../compliance/harness/user.ts";
import { type TestGatewayOptions, temporaryFolder } from "../support/index.ts";
import { departures } from "./consent-messages.ts";

const PAYMENT = { type: "payment", amount: "12.50", creditor: { name: 'Zoë "Q" O\'Neil' } };
const backOffice = {
  name: "back-office",
  modules: true,
  compatibilityDate: "2026-12-01",
  serviceBindings: { GATEWAY: { name: "fapi-edge", entrypoint: "Admin" } },
  script: "export default { fetch: async (r, env) => Response.json(await env.GATEWAY.revokeGrants(await r.json())) };",
};

function start(upstream: unknown, more: TestGatewayOptions = {}) {
  const routes = [{ path: "/gateway-events", upstream: service.origin }];
  const config = () => ({ consent: { upstream, id_from: { scope_prefix: "consent:" }, permissions_page: true } });
  return startSite([{ routes, cases: [] }], { config }, riggedWith(more));
}

let service: ConsentService;
let site: Site;
beforeAll(async () => {
  service = await startConsentService();
  site = await start(service.url, { workers: [backOffice], worker: { name: "fapi-edge" } });
});
afterAll(async () => {
  await site?.stop();
  await service?.[Symbol.asyncDispose]();
});

/** A new user at the consent page, for a lodged payment. */
async function arrive(replies = {}, at = site) {
  const [client, sub, consent_id] = [at.client("fapi2"), randomUUID(), randomUUID()];
  service.replies.set(sub, { review: [200, { authorization_details: [PAYMENT] }], ...replies });
  const scope = `openid consent:${consent_id}`;
  const visit = await client.visitPushed({ parameters: { scope } });
  await visit.open();
  await visit.submit({ username: sub });
  const { page } = visit;
  const decide = async (decision: string) => answerOf(await visit.browser.submit(page, { decision }));
  const facts = { client_id: "fapi2-usual", sub, scope, consent_id, authorization_details: [PAYMENT] };
  return { client, sub, decide, facts };
}

async function granted(replies = {}, at = site) {
  const user = await arrive(replies, at);
  const { code } = (await user.decide("allow")).ok.callback;
  return { ...user, code, tokens: (await user.client.redeem(code)).ok.json };
}
type Granted = Awaited<ReturnType<typeof granted>>;

/** Waits for that many events, and holds all of the user's messages to the description. */
async function received(sub: string, event: string, count = 1, timeout = 10_000) {
  await expect.poll(() => service.about(sub, event).length, { timeout }).toBe(count);
  for (const { jwt: _, ...message } of service.about(sub)) expect(departures("Event", message)).toEqual([]);
  return service.about(sub, event);
}

const revoke = ({ client, tokens }: Granted) => client.post("/oauth2/revoke", { token: tokens.refresh_token });
async function operator(selection: object) {
  const worker = await site.workerd.miniflare.getWorker(backOffice.name);
  return (await worker.fetch("http://localhost/", { method: "POST", body: JSON.stringify(selection) })).json();
}
const grantOf = (sub: string) => service.about(sub, "approved")[0]?.grant_id;

test("the description is valid OpenAPI 3.1, and refuses what the gateway never sends", async () => {
  const validator = new Validator();
  expect(await validator.validate("docs/consent-service.openapi.json")).toEqual({ valid: true });
  expect(validator.version).toBe("3.1");
  const denied = { event: "denied", event_id: "1", client_id: "a", sub: "b", scope: "" };
  expect(departures("Event", denied)).toEqual([]);
  expect(departures("Event", { ...denied, event: "revoked" })).not.toEqual([]);
  expect(departures("Event", { ...denied, more: 1 })).not.toEqual([]);
});

test.each<[object, boolean]>([
  [{}, true],
  [{ authorization_details: null, choices: null, expires_at: null, more: 1 }, true],
  [{ authorization_details: [PAYMENT], choices: {}, expires_at: "2099-01-31T12:00:00+01:00" }, true],
  [{ authorization_details: [{}] }, false],
  [{ choices: { payment: { "/amount": [{ label: "None" }] } } }, false],
  [{ expires_at: "2099-01-31" }, false],
  [[], false],
])("the gateway and the description agree on the answer %j", async (answer, accepted) => {
  expect(departures("ReviewAnswer", answer).length === 0).toBe(accepted);
  const sub = randomUUID();
  service.replies.set(sub, { review: [200, answer] });
  const outcome = await (await site.client("fapi2").visitPushed()).complete({ username: sub });
  expect(outcome.callback.error).toBe(accepted ? undefined : "temporarily_unavailable");
});

test.each<[string, (user: Granted) => Promise<unknown>]>([
  ["the revocation endpoint", revoke],
  ["a replayed code", ({ client, code }) => client.redeem(code)],
  ["the operator, by user", ({ sub }) => operator({ sub })],
  ["the operator, by grant", ({ sub }) => operator({ client_id: "fapi2-usual", grant_id: grantOf(sub) })],
  ["the operator, by client", () => operator({ client_id: "fapi2-usual" })],
  ["the permissions page", async ({ sub }) => submit(await signedIn(site, sub), "fapi2-usual")],
])("revoked follows %s", async (_, way) => {
  const user = await granted();
  await way(user);
  const [event] = await received(user.sub, "revoked");
  expect(event).toMatchObject({ ...user.facts, grant_id: grantOf(user.sub) });
  await site.verify(event.jwt, { audience: service.url, subject: site.issuer });
});

test("revoked follows an approval that was not taken, and not the end of one access token", async () => {
  const kept = await granted();
  expect((await kept.client.post("/oauth2/revoke", { token: kept.tokens.access_token })).status).toBe(200);
  const { sub, decide } = await arrive({ approved: 500 });
  await decide("allow");
  expect(await received(sub, "revoked")).toMatchObject([{ grant_id: grantOf(sub) }]);
  expect(service.about(kept.sub, "revoked")).toEqual([]);
});

test("denied is sent once for two presses, and again with the same id until it is taken", async () => {
  const statuses = [503, 404, 204];
  const { sub, decide, facts } = await arrive({ denied: () => statuses.shift() });
  for (const _ of [1, 2]) expect((await decide("deny")).callback.error).toBe("access_denied");
  const events = await received(sub, "denied", 3);
  expect(events).toMatchObject([facts, facts, facts]);
  expect(new Set(events.map(({ event_id }) => event_id)).size).toBe(1);
});

test("an answer that hangs holds up neither requests nor the next event", async () => {
  const [slow, next] = [await granted({ revoked: () => setTimeout(4000, 200) }), await granted()];
  await revoke(slow);
  await received(slow.sub, "revoked");
  const began = Date.now();
  await revoke(next);
  await received(next.sub, "revoked");
  expect(Date.now() - began).toBeLessThan(2500);
});

test("a statement that a client gets through a route does not verify at the service", async () => {
  const { client, tokens, sub } = await granted();
  const request = { method: "POST", body: JSON.stringify({ event: "posing", sub }) };
  expect((await client.call(tokens, "/gateway-events", request)).status).toBe(200);
  const [{ jwt }] = service.about(sub, "posing");
  await site.verify(jwt, { audience: service.origin });
  await expect(site.verify(jwt, { audience: service.url })).rejects.toThrow('"aud"');
});

test("a service binding gets the events, under an audience of the issuer's", async () => {
  const seen: [string, unknown, unknown][] = [];
  const BANK = async (request: { json(): Promise<unknown>; url: string; headers: Pick<Headers, "get"> }) => {
    const { aud } = decodeJwt(request.headers.get("authorization")?.slice(7) ?? "");
    seen.push([((await request.json()) as Message).event, aud, request.url]);
    return new Response("{}");
  };
  const bound = await start({ service: "BANK" }, { worker: { serviceBindings: { BANK } } });
  await using _ = { [Symbol.asyncDispose]: bound.stop };
  await revoke(await granted({}, bound));
  const url = `${bound.issuer}/oauth2/consent-events`;
  const expected = ["review", "approved", "revoked"].map((event) => [event, url, url]);
  await expect.poll(() => seen, { timeout: 10_000 }).toEqual(expected);
});

test("revoked survives a SIGKILL, and is sent again with no request to wake its object", async () => {
  const runtimes = () =>
    execFileSync("pgrep", ["-P", String(process.pid), "workerd"], { encoding: "utf8" }).split("\n");
  await using folder = await temporaryFolder();
  const others = runtimes();
  const first = await start(service.url, { stateDir: folder.path });
  const user = await granted({ revoked: () => setTimeout(3000, 503) }, first);
  await revoke(user);
  await received(user.sub, "revoked");
  const own = runtimes().filter((id) => !others.includes(id));
  expect(own).not.toEqual([]);
  for (const pid of own) process.kill(Number(pid), "SIGKILL");
  await first.stop();

  service.replies.delete(user.sub);
  const second = await start(service.url, { stateDir: folder.path });
  await using _ = { [Symbol.asyncDispose]: second.stop };
  const [before, after] = await received(user.sub, "revoked", 2);
  expect({ ...after, jwt: "" }).toEqual({ ...before, jwt: "" });
}, 60_000);
