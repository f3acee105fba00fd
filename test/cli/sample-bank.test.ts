import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { afterAll, expect, test } from "vitest";
import { startSampleApi } from "../../src/cli/samples/api.ts";
import { SAMPLE } from "../../src/cli/samples/names.ts";
import { serveOnLoopback } from "../support/index.ts";

const [own, foreign] = await Promise.all([generateKeyPair("ES256"), generateKeyPair("ES256")]);
const jwks = JSON.stringify({ keys: [await exportJWK(own.publicKey)] });
const gateway = await serveOnLoopback((_, response) => response.end(jwks));
const bank = await startSampleApi(gateway.origin, "");
afterAll(() => Promise.all([gateway.close(), bank.close()]));

async function send(path: string, claims: object, body?: object, key = own.privateKey) {
  const jwt = await new SignJWT({ iss: gateway.origin, aud: bank.origin, ...claims })
    .setProtectedHeader({ alg: "ES256" })
    .setExpirationTime("1m")
    .sign(key);
  const init = { method: body ? "POST" : "GET", body: JSON.stringify(body) };
  const response = await fetch(bank.origin + path, { ...init, headers: { authorization: `Bearer ${jwt}` } });
  return { status: response.status, body: await response.json() };
}

const EVENTS = { aud: `${bank.origin}/gateway-events` };
const lodge = (payment: object = SAMPLE.payment) => send("/payment-consents", { client_id: "shop" }, payment);
const show = (id: string, client_id = "shop") => send(`/payment-consents/${id}`, { client_id });
const tell = async (event: string, consent_id: string, more = {}) =>
  (await send("/gateway-events", EVENTS, { event, client_id: "shop", consent_id, ...more })).status;

test("takes an event only with the gateway's JWT for the service", async () => {
  const review = { event: "review", client_id: "shop" };
  const answers = await Promise.all([
    send("/gateway-events", EVENTS, review),
    send("/gateway-events", {}, review),
    send("/gateway-events", EVENTS, review, foreign.privateKey),
    send("/gateway-events", { ...EVENTS, iss: "https://other.example" }, review),
    send("/accounts", EVENTS),
  ]);
  expect(answers.map(({ status }) => status)).toEqual([200, 401, 401, 401, 401]);
});

test("a lodged consent is its client's alone", async () => {
  const { id } = (await lodge()).body;
  expect([await tell("review", id, { client_id: "rival" }), await tell("review", "unknown")]).toEqual([404, 404]);
  expect((await show(id, "rival")).status).toBe(404);
  await tell("denied", id, { client_id: "rival" });
  expect(await tell("review", id)).toBe(200);
});

test("a consent gives one grant, and ends with it", async () => {
  const { id } = (await lodge()).body;
  const approve = (grant_id: string) => tell("approved", id, { grant_id });
  expect([await approve("a"), await approve("a"), await approve("b")]).toEqual([200, 200, 409]);
  expect(await tell("review", id)).toBe(404);
  await tell("revoked", id, { grant_id: "b" });
  await tell("denied", id);
  expect((await show(id)).body.status).toBe("approved");
  await tell("revoked", id, { grant_id: "a" });
  expect([(await show(id)).body.status, await approve("a")]).toEqual(["revoked", 409]);
});

test("a denied consent cannot be asked for again", async () => {
  const { id } = (await lodge()).body;
  await tell("denied", id);
  expect([(await show(id)).body.status, await tell("review", id)]).toEqual(["denied", 404]);
});

test.for([
  [{ creditorAccount: { iban: "DE15123456780000004711" } }, "creditorAccount.iban"],
  [{ instructedAmount: { currency: "EUR", amount: "-1" } }, "instructedAmount.amount"],
  [{ type: "sample_chosen_accounts" }, "type"],
] as const)("refuses to lodge a payment with %j", async ([change, member]) => {
  const answer = await lodge({ ...SAMPLE.payment, ...change });
  expect(answer).toEqual({ status: 400, body: { error: expect.stringContaining(`${member}:`) } });
});
