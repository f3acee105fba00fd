import type { Tokens } from "../../compliance/harness/client.ts";
import type { Errand, Load } from "./load.ts";
import { type FaultSite, paying, TO_PAY } from "./site.ts";
import { LONG_LIFE, type SteadyClient } from "./steady-client.ts";

// The errands that every release can serve. Each has an id, which is also its user's.

export async function decide<Site extends FaultSite>(
  load: Load<Site>,
  client: SteadyClient,
  username: string,
  decision = "allow",
) {
  const pushed = await load.ask(() => client.push({ parameters: TO_PAY }));
  if (!pushed) return undefined;
  const { request_uri } = pushed.ok.json;
  const visit = () => client.visit({ request_uri }).complete({ username }, decision);
  return (await (decision === "allow" ? load.once("request_uri", request_uri, visit) : load.ask(visit)))?.callback;
}

/** Goes through a flow, and has its grant checked from then on. */
export async function grant<Site extends FaultSite>(
  load: Load<Site>,
  client: SteadyClient,
  id: string,
  replaysCode = false,
) {
  const code = (await decide(load, client, id))?.code;
  if (!code) return undefined;
  const redeem = () => load.spend("code", code, () => client.redeem(code));
  const redeemed = await redeem();
  // A replayed code ends its grant, so most codes are left alone.
  if (replaysCode || !redeemed) {
    load.atAudit(() =>
      load.record("revocation", `grant ${id}`, redeem as never, ({ control }) =>
        control === "code.replay" ? "acknowledged" : "unknown",
      ),
    );
  }
  if (!redeemed) return undefined;
  const tokens: Tokens = redeemed.ok.json;
  load.watch(() => load.check(`grant ${id}`, "refresh.unknown", () => client.refresh(tokens)));
  return tokens;
}

/** Each JWT has fixed claims, so that it can be presented again. */
export const callOften: Errand = async (load, client, id) => {
  let tokens: Tokens | undefined;
  for (const life of [LONG_LIFE, 60, 60]) {
    const [jti, iat] = [`${id}-${load.history.length}`, client.site.now()];
    const assertion = { claims: { jti, iat, exp: iat + life } };
    const answer = await load.once("assertion", jti, () => client.token({ assertion }));
    if (!answer) return;
    if (!answer.control) tokens = answer.json;
  }
  for (let call = 0; tokens && call < 4; call++) {
    const [jti, held] = [`${id}-${call}`, tokens];
    const proof = { claims: { jti, iat: client.site.now(), nonce: client.nonce } };
    if (!(await load.once("proof", jti, () => client.call(held, `/api/accounts/once/${jti}`, { proof })))) return;
  }
};

const pay: Errand = async (load, client, id) => {
  const tokens = await grant(load, client, id);
  if (tokens) await load.once("approval", id, () => client.call(tokens, `/api/payments/once/${id}`, paying()));
};

const replayCode: Errand = (load, client, id) => grant(load, client, id, true);

const revokeToken: Errand = async (load, client, id) => {
  const tokens = await grant(load, client, id);
  if (!tokens) return;
  await load.revoke(`token ${id}`, () => client.post("/oauth2/revoke", { token: tokens.access_token }));
  load.atAudit(() => load.check(`token ${id}`, "access.revoked", () => client.call(tokens)));
};

export const revokeGrant: Errand = async (load, client, id) => {
  const tokens = await grant(load, client, id);
  return tokens && load.revoke(`grant ${id}`, () => client.post("/oauth2/revoke", { token: tokens.refresh_token }));
};

export const PLAIN_ERRANDS = [callOften, pay, replayCode, revokeToken, revokeGrant];
