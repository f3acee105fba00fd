import { decodeJwt } from "jose";
import { expect } from "vitest";
import { type Area, holds, ONCE } from "../harness/case.ts";
import type { Client } from "../harness/client.ts";

async function keepsUsersApart(client: Client) {
  const visit = await client.visitPushed();
  await visit.open();
  await visit.submit({ username: "alice" });
  const stale = visit.page;
  const notYou = stale.document.querySelector('a[href*="login=again"]')?.getAttribute("href") ?? "";
  visit.page = await visit.browser.open(new URL(notYou, stale.url).href);
  await visit.submit({ username: "bob" });

  visit.page = stale;
  const again = await visit.submit({ decision: "allow" });
  expect([again.status, visit.page.document.querySelector(".note strong")?.text]).toEqual([200, "bob"]);
  const { code } = (await visit.submit({ decision: "allow" })).callback;
  visit.page = stale;
  expect((await visit.submit({ decision: "allow" })).status).toBe(400);
  expect(decodeJwt((await client.redeem(code)).ok.json.id_token).sub).toBe("bob");
}

const TITLE = "a consent form that was shown to one user approves nothing for the next";

export default {
  deployments: { "ids-only": { config: () => ({ consent: { id_from: { scope_prefix: "consent:" } } }) } },
  cases: [
    holds(TITLE, ({ client }) => keepsUsersApart(client), ONCE),
    holds(
      `${TITLE}, with consent ids and no service`,
      async ({ deployment }) => keepsUsersApart((await deployment("ids-only")).client("fapi2")),
      ONCE,
    ),
  ],
} satisfies Area;
