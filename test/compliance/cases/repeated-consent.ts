import { expect } from "vitest";
import { type Area, holds, ONCE, refuses } from "../harness/case.ts";
import type { Client } from "../harness/client.ts";
import { answerOf } from "../harness/user.ts";

/** Gives a way to send one consent form any number of times. */
async function consentForm(client: Client) {
  const visit = await client.visitPushed();
  await visit.open();
  await visit.submit({ username: "alice" });
  return async (decision: string) => answerOf(await visit.browser.submit(visit.page, { decision }));
}

export default {
  cases: [
    holds("each submission of one consent form gets the same usable code", async ({ client }) => {
      const send = await consentForm(client);
      const answers = [...(await Promise.all([send("allow"), send("allow")])), await send("allow")];
      const [{ code = "" } = {}, ...others] = answers.map(({ ok }) => ok.callback);
      expect(others).toMatchObject(Array(2).fill({ code, state: "the-state" }));
      (await client.call((await client.redeem(code)).ok.json)).ok;
    }),
    holds("a second denial reaches the client too", async ({ client }) => {
      const send = await consentForm(client);
      await send("deny");
      expect((await send("deny")).callback).toMatchObject({ error: "access_denied", state: "the-state" });
    }),
    ...Object.entries({
      "its code was redeemed": ({ client, first }) => client.redeem(first.callback.code),
      "its code is nearly over": ({ site }) => site.wait(51),
    }).map(([title, meanwhile]) =>
      refuses(
        "login.expired",
        "400 invalid_request",
        `a consent form that is sent again after ${title}`,
        async ({ client, site, broken }) => {
          const send = await consentForm(client);
          const first = await send("allow");
          if (broken) await meanwhile({ client, site, first });
          return send("allow");
        },
        ONCE,
      ),
    ),
    refuses(
      "login.expired",
      "400 invalid_request",
      "an approval after a denial",
      async ({ client, wrong }) => {
        const send = await consentForm(client);
        await send(wrong("deny", "allow"));
        return send("allow");
      },
      ONCE,
    ),
  ],
} satisfies Area;
