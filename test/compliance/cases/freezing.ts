import { type Area, ONCE, refuses } from "../harness/case.ts";
import type { Client } from "../harness/client.ts";
import type { Answer } from "../harness/http.ts";

/** `prepare` runs before the store is frozen, and gives the request to send after. */
const whileFrozen = (title: string, prepare: (client: Client) => Promise<() => Promise<Answer>>) =>
  refuses(
    "store.frozen",
    "503 temporarily_unavailable",
    `${title} while the store is frozen`,
    async ({ deployment, broken }) => {
      const site = await deployment("freezable");
      const freeze = async (frozen: boolean) =>
        (await site.client("fapi2", "operator").operate("freezeStore", { frozen })).ok;
      const send = await prepare(site.client("fapi2"));
      await freeze(broken);
      try {
        return await send();
      } finally {
        await freeze(false);
      }
    },
    ONCE,
  );

export default {
  deployments: { freezable: { clients: ["operator"], config: () => ({}) } },
  cases: [
    whileFrozen("a pushed request", async (client) => () => client.push()),
    whileFrozen("a refresh", async (client) => {
      const tokens = await client.userTokens();
      return () => client.refresh(tokens);
    }),
    whileFrozen("a revocation", async (client) => {
      const { refresh_token: token } = await client.userTokens();
      return () => client.post("/oauth2/revoke", { token });
    }),
  ],
} satisfies Area;
