import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import { type Area, type Context, holds, ONCE, refuses } from "../harness/case.ts";
import type { Client } from "../harness/client.ts";
import { damageSignature } from "../harness/jwt.ts";

const PAYMENT = { type: "payment", amount: "12.50", creditor: { name: "Shop" } };

/** What follows the login: the consent page, or the way back to the client. */
async function signIn(client: Client, username: string, parameters = {}) {
  const visit = await client.visitPushed({ parameters });
  await visit.open();
  return visit.submit({ username });
}

async function returning({ client }: Context, name = "remembering") {
  const username = randomUUID();
  return { username, client: client.as(name), tokens: await client.as(name).userTokens({}, { username }) };
}

export default {
  clients: {
    remembering: { remember_consent: true },
    "briefly-remembering": { remember_consent: true, grant_types: ["authorization_code"], access_token_seconds: 300 },
  },
  cases: [
    holds("a live grant that covers a request spares its user the consent page", async (context) => {
      const { client, username } = await returning(context);
      const { code } = (await signIn(client, username, { scope: "accounts" })).ok.callback;
      expect((await client.redeem(code)).ok.json.scope).toBe("accounts");
    }),
    holds(
      "consent is asked for again for more scopes or claims, details, another user, or after a revocation",
      async (context) => {
        const { client, username, tokens } = await returning(context);
        const usual = await returning(context, "usual");
        const answers = [
          await signIn(client, username, { scope: "openid accounts payments" }),
          await signIn(client, username, { claims: { id_token: { name: null } } }),
          await signIn(client, username, { authorization_details: [PAYMENT] }),
          await signIn(client, username, { prompt: "consent" }),
          await signIn(client, randomUUID()),
          await signIn(usual.client, usual.username),
          await client.post("/oauth2/revoke", { token: tokens.refresh_token }).then(() => signIn(client, username)),
        ];
        expect(answers.map(({ status }) => status)).toEqual(Array(7).fill(200));
      },
      ONCE,
    ),
    holds(
      "a remembered grant ends with the grant that it rests on",
      async (context) => {
        const { client, username } = await returning(context, "briefly-remembering");
        await context.site.wait(200);
        const tokens = (await client.redeem((await signIn(client, username)).ok.callback.code)).ok.json;
        (await client.call(tokens)).ok;
        await context.site.wait(110);
        expect((await client.call(tokens)).status).toBe(401);
        expect((await signIn(client, username)).status).toBe(200);
      },
      ONCE,
    ),
    refuses("login.hint", "303 login_required", "another user than id_token_hint names", async (attempt) => {
      const { client, username, tokens } = await returning(attempt);
      await attempt.site.wait(400);
      return signIn(client, attempt.wrong("mallory", username), { id_token_hint: tokens.id_token });
    }),
    ...Object.entries({
      "with a bad signature": ({ id_token }) => damageSignature(id_token),
      "that is an access token": ({ access_token }) => access_token,
      "of another client": async (_, client) => (await client.as("remembering").userTokens()).id_token,
    }).map(([title, bad]) =>
      refuses(
        "request.id_token_hint",
        "400 invalid_request",
        `a hint ${title}`,
        async ({ client, broken }) => {
          const tokens = await client.userTokens();
          return client.push({ parameters: { id_token_hint: broken ? await bad(tokens, client) : tokens.id_token } });
        },
        ONCE,
      ),
    ),
  ],
} satisfies Area;
