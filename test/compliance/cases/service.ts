import { expect } from "vitest";
import { type Area, type Attempt, holds, OAUTH2, ONCE, refuses } from "../harness/case.ts";
import { type Changes, type Client, encodeForm } from "../harness/client.ts";
import type { Answer } from "../harness/http.ts";
import { type RigOrder, rig } from "../harness/rigged-gateway.ts";

const INVALID = "400 invalid_request";
const UNAVAILABLE = "503 temporarily_unavailable";
const swapping = (bindings: RigOrder["bindings"]): Changes => ({ headers: rig({ bindings }) });

const NEEDING_THE_STORE: Record<string, (client: Client, changes?: Changes) => Promise<Answer>> = {
  "a push": (client, changes) => client.push(changes),
  "a client's token": (client, changes) => client.token(changes),
  "a code": async (client, changes) => client.redeem(await client.code(), changes),
  "an API call": async (client, changes) => client.call(await client.ownTokens(), undefined, changes),
  introspection: async (client, changes) =>
    client.as("api").post("/oauth2/introspect", { token: (await client.ownTokens()).access_token }, changes),
  revocation: async (client, changes) =>
    client.post("/oauth2/revoke", { token: (await client.ownTokens()).access_token }, changes),
};

/** Three requests against a limit of one a minute. Whenever the minute turns, one of them is over it. */
async function overLimit({ wrong }: Attempt, binding: string, send: (changes?: Changes) => Promise<Answer>) {
  const changes = wrong(swapping({ [binding]: "ONE_A_MINUTE" }));
  const answers = [await send(changes), await send(changes), await send(changes)] as const;
  return retriable(answers.find(({ control }) => control) ?? answers[0]);
}

function retriable(answer: Answer): Answer {
  if (answer.control) expect(answer.headers.get("retry-after")).toMatch(/^\d+$/);
  return answer;
}

export default {
  cases: [
    refuses(
      "http.not_found",
      "404 not_found",
      "the authorization endpoint on the mTLS origin",
      async ({ client, site, wrong }) => {
        const { pathname, search } = new URL((await client.visitPushed()).url);
        return site.send(pathname + search, { headers: { accept: "application/json" } }, wrong("none" as const));
      },
    ),
    ...Object.entries(NEEDING_THE_STORE).map(([what, send]) =>
      refuses("http.tls", INVALID, `${what} over plain HTTP`, ({ client, wrong }) =>
        send(client, wrong({ headers: rig({ plainHttp: true }) })),
      ),
    ),
    refuses(
      "http.tls",
      INVALID,
      "plain HTTP from afar that poses as wrangler dev",
      ({ client, wrong }) => {
        const headers = { "mf-original-hostname": "localhost", "cf-connecting-ip": wrong("203.0.113.7", "127.0.0.1") };
        return client.token({ headers: rig({ plainHttp: true, headers }) });
      },
      ONCE,
    ),
    refuses("http.method", "405 invalid_request", "PUT at the PAR endpoint", ({ client, wrong }) =>
      client.push({ method: wrong("PUT") }),
    ),
    refuses("form.media_type", INVALID, "a form sent as JSON", ({ client, wrong }) =>
      client.token({ headers: wrong({ "content-type": "application/json" }) }),
    ),
    refuses("form.size", "413 invalid_request", "a form over 64 KiB", ({ client, wrong }) =>
      client.push({ form: { padding: "x".repeat(wrong(64, 60) * 1024) } }),
    ),
    refuses(
      "form.size",
      "413 invalid_request",
      "a chunked form one byte over 64 KiB",
      ({ client, wrong }) => {
        const start = `${encodeForm({ grant_type: "client_credentials" })}&padding=`;
        return client.as("basic").token({ body: [start, "x".repeat(64 * 1024 - start.length + wrong(1, 0))] });
      },
      OAUTH2,
    ),
    refuses("form.repeated", INVALID, "a field sent twice", ({ client, wrong }) =>
      client.token({ form: { scope: wrong(["accounts", "accounts"], "accounts") } }),
    ),
    refuses("form.repeated", INVALID, "a request_uri sent twice", async ({ client, wrong }) =>
      client.visit({ request_uri: Array(wrong(2, 1)).fill((await client.push()).ok.json.request_uri) }).open(),
    ),
    refuses("form.missing", INVALID, "no grant_type", ({ client, wrong }) =>
      client.token({ form: wrong({ grant_type: undefined }) }),
    ),
    refuses(
      "form.missing",
      INVALID,
      "an empty code",
      async ({ client, wrong }) => client.redeem(wrong("", await client.code())),
      ONCE,
    ),
    refuses("rate.address", "429 temporarily_unavailable", "a browser over its address's limit", async (attempt) => {
      const { pathname, search } = new URL((await attempt.client.visitPushed()).url);
      return overLimit(attempt, "ADDRESS_RATE_LIMIT", (changes) =>
        attempt.site.send(pathname + search, { headers: { accept: "application/json", ...changes?.headers } }),
      );
    }),
    refuses(
      "rate.address",
      "429 temporarily_unavailable",
      "secrets tried too fast",
      (attempt) => overLimit(attempt, "ADDRESS_RATE_LIMIT", (changes) => attempt.client.as("post").token(changes)),
      OAUTH2,
    ),
    refuses("rate.client", "429 temporarily_unavailable", "token requests over the client's limit", (attempt) =>
      overLimit(attempt, "CLIENT_RATE_LIMIT", (changes) => attempt.client.token(changes)),
    ),
    refuses("rate.client", "429 temporarily_unavailable", "API calls over the client's limit", async (attempt) => {
      const tokens = await attempt.client.ownTokens();
      return overLimit(attempt, "CLIENT_RATE_LIMIT", (changes) => attempt.client.call(tokens, undefined, changes));
    }),
    ...Object.entries(NEEDING_THE_STORE).map(([what, send]) =>
      refuses("store.unavailable", UNAVAILABLE, `${what} while the store is down`, async ({ client, wrong }) =>
        retriable(await send(client, wrong(swapping({ STORE: "FAILING_STORE" })))),
      ),
    ),
    refuses("server.secret", UNAVAILABLE, "a request while the store is not bound", ({ client, wrong }) =>
      client.token(wrong(swapping({ STORE: null }))),
    ),
    refuses(
      "server.secret",
      UNAVAILABLE,
      "a client whose secret is not set",
      ({ client, wrong }) => client.as("basic").token(wrong(swapping({ CLIENT_SECRET: null }))),
      OAUTH2,
    ),
    refuses(
      "server.error",
      "500 server_error",
      "a request during an unforeseen fault, revealing nothing",
      async ({ client, wrong }) => {
        const answer = await client.token(wrong(swapping({ CLIENT_RATE_LIMIT: "NOT_A_SERVICE" })));
        expect(answer.fault.error_description ?? "").not.toMatch(/TypeError|function|\.js/);
        return answer;
      },
    ),

    holds("forms are accepted as HTTP libraries send them", async ({ client }) => {
      const form = { client_id: undefined, scope: "", client_secret: "", unknown: "ignored" };
      for (const type of [
        "application/x-www-form-urlencoded;charset=UTF-8",
        "Application/X-WWW-Form-URLEncoded ; a=b",
      ]) {
        expect((await client.token({ form, headers: { "content-type": type } })).status).toBe(200);
      }
    }),
    holds("a client that fails to prove itself never reaches the store", async ({ client }) => {
      const answer = await client.push({
        ...swapping({ STORE: "FAILING_STORE" }),
        assertion: { header: { kid: "unknown" } },
      });
      expect(answer.control).toBe("assertion.signature");
    }),
  ],
} satisfies Area;
