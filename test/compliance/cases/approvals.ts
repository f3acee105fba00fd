import { expect } from "vitest";
import type { ControlName } from "../../../src/policy/controls/index.ts";
import { ALL, type Area, holds, ONCE, type Profile, refuses } from "../harness/case.ts";
import type { Changes, Client, Tokens } from "../harness/client.ts";

const UNAPPROVED = "403 insufficient_authorization";
const PAYMENT = { type: "payment", amount: "12.50", creditor: { name: "Shop" } };
const BODY = '{"amount":"12.50","to":"Shop"}';

const approve = (client: Client) => client.userTokens({ authorization_details: [PAYMENT] });

function pay(client: Client, tokens: Tokens, { query = "", ...changes }: Changes & { query?: string } = {}) {
  const headers = { "content-type": "application/json", ...changes.headers };
  return client.call(tokens, `/api/transfers${query}`, { method: "POST", body: BODY, ...changes, headers });
}

function badPayment(
  control: ControlName,
  answer: `${number} ${string}`,
  title: string,
  changes: Parameters<typeof pay>[2],
  profiles: readonly Profile[] = ALL,
) {
  return refuses(
    control,
    answer,
    title,
    async ({ client, wrong }) => pay(client, await approve(client), wrong(changes)),
    profiles,
  );
}

export default {
  routes: [
    {
      path: "/api/transfers/*",
      timeout_seconds: 2,
      authorization_details: {
        type: "payment",
        match: { "/amount": "/amount", "/to": "/creditor/name" },
        single_use: true,
      },
    },
  ],
  cases: [
    refuses("approval.required", UNAPPROVED, "a token without details", async ({ client, broken }) =>
      pay(client, await (broken ? client.userTokens() : approve(client))),
    ),
    badPayment("approval.match", UNAPPROVED, "another amount", { body: BODY.replace("12.50", "1250") }),
    badPayment("approval.match", UNAPPROVED, "a body without the creditor", { body: '{"amount":"12.50"}' }, ONCE),
    refuses("approval.spent", UNAPPROVED, "a second payment, with a refreshed token", async ({ client, broken }) => {
      const tokens = await approve(client);
      if (broken) (await pay(client, tokens)).ok;
      return pay(client, (await client.refresh(tokens)).ok.json);
    }),
    ...Object.entries({
      "Idempotency-Key": { headers: { "idempotency-key": "2" } },
      body: { body: BODY.replace("{", '{"note":"x",') },
    }).map(([part, changes]) =>
      refuses(
        "approval.spent",
        UNAPPROVED,
        `a retry with another ${part}`,
        async ({ client, wrong }) => {
          const tokens = await approve(client);
          const first = { headers: { "idempotency-key": "1" } };
          (await pay(client, tokens, first)).ok;
          return pay(client, tokens, { ...first, ...wrong(changes) });
        },
        ONCE,
      ),
    ),
    ...Object.entries({ "approval.answer_lost": "/hang-up", "approval.answer_size": "/bytes/65537" } as const).map(
      ([control, path]) =>
        refuses(control, "409 conflict", `a retry of a call to ${path}`, async ({ client, wrong }) => {
          const tokens = await approve(client);
          const call = { query: wrong(path, "/bytes/65536"), headers: { "idempotency-key": "1" } };
          await pay(client, tokens, call);
          return pay(client, tokens, call);
        }),
    ),
    refuses(
      "approval.answer_awaited",
      "409 conflict",
      "a retry that overtakes the answer",
      async ({ client, site, broken }) => {
        const tokens = await approve(client);
        const call = { query: broken ? "/silent" : "", headers: { "idempotency-key": "1" } };
        const before = site.apiCalls.length;
        const first = pay(client, tokens, call);
        await (broken ? expect.poll(() => site.apiCalls.length, { timeout: 5000 }).toBe(before + 1) : first);
        const retry = await pay(client, tokens, call);
        await first;
        return retry;
      },
      ONCE,
    ),
    badPayment("body.media_type", "415 invalid_request", "text/plain", { headers: { "content-type": "text/plain" } }),
    badPayment(
      "body.media_type",
      "415 invalid_request",
      "UTF-16",
      { headers: { "content-type": "application/json; charset=utf-16" } },
      ONCE,
    ),
    badPayment(
      "body.media_type",
      "415 invalid_request",
      "a Content-Encoding",
      { headers: { "content-encoding": "gzip" } },
      ONCE,
    ),
    badPayment(
      "body.media_type",
      "415 invalid_request",
      "a GET, whose body would not be forwarded",
      { method: "GET", headers: { "content-length": String(BODY.length) } },
      ONCE,
    ),
    refuses("body.size", "413 invalid_request", "a chunked body over 256 KiB", async ({ client, wrong }) =>
      pay(client, await approve(client), { body: [BODY, " ".repeat(256 * 1024 - BODY.length + wrong(1, 0))] }),
    ),
    badPayment("body.ambiguous", "400 invalid_request", "a member that is there twice", {
      body: BODY.replace("{", '{"amount":"9999",'),
    }),
    badPayment(
      "body.ambiguous",
      "400 invalid_request",
      "members that differ only in case",
      { body: BODY.replace("}", ',"Amount":"9999"}') },
      ONCE,
    ),
    badPayment(
      "body.ambiguous",
      "400 invalid_request",
      "a matched member in the query too",
      { query: "?amount=9999" },
      ONCE,
    ),
    badPayment(
      "body.ambiguous",
      "400 invalid_request",
      "nesting 40 deep",
      { body: BODY.replace("{", `{"x":${"[".repeat(40)}${"]".repeat(40)},`) },
      ONCE,
    ),

    holds(
      "a refused payment spends nothing, and of 20 concurrent ones the API gets one, unchanged",
      async ({ client, site }) => {
        const tokens = await approve(client);
        const before = site.apiCalls.length;
        await pay(client, tokens, { body: "{}" });
        await Promise.all(Array.from({ length: 20 }, () => pay(client, tokens)));
        expect(site.apiCalls.slice(before).map(({ body }) => body)).toEqual([BODY]);
      },
      ONCE,
    ),
  ],
} satisfies Area;
