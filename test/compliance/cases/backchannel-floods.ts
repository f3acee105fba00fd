import { setTimeout } from "node:timers/promises";
import { expect, vi } from "vitest";
import { atTill, bank } from "../harness/backchannel.ts";
import { type Area, holds, ONCE } from "../harness/case.ts";
import { encodeForm } from "../harness/client.ts";

export default {
  cases: [
    holds(
      "requests that arrive together under several known hints alert their user no more often",
      async (context) => {
        const requested = async () => setTimeout(300, [200, { sub }]);
        const { ask, open, sub, told } = await atTill(context, { requested }, "limited");
        const hints = [1, 2, 3].map((number) => ({ login_hint: `${sub}+${number}` }));
        for (const hint of hints) (await (await open(hint)).decide()).ok;
        await Promise.all([...hints, ...hints, ...hints].map((parameters) => ask({ parameters })));
        expect(told("requested")).toHaveLength(hints.length + 3);
      },
      ONCE,
    ),
    holds(
      "a request counts against its user even if the client hangs up before the answer",
      async (context) => {
        const line = new AbortController();
        const requested = async () => {
          line.abort();
          return setTimeout(300, [200, { sub }]);
        };
        const { site, client, ask, fields, open, sub, told } = await atTill(context, { requested }, "limited");
        const body = encodeForm({
          ...fields({ parameters: { login_hint: `${sub}+other` } }),
          client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
          client_assertion: client.assertion(),
        });
        const headers = { "content-type": "application/x-www-form-urlencoded" };
        const sent = site.fetch(`${site.issuer}/oauth2/backchannel`, {
          method: "POST",
          headers,
          body,
          signal: line.signal,
        });
        await expect(sent).rejects.toThrow();
        await vi.waitFor(() => expect(site.logs.join()).toContain(sub), 5000);
        await open();
        await open();
        expect((await ask()).control).toBe("backchannel.flood");
        expect(told("requested")).toHaveLength(3);
      },
      ONCE,
    ),
    holds(
      "the limit does not tell whether a login_hint is the real id behind an id_token_hint",
      async (context) => {
        const { ask, open, sub } = await atTill(context, {}, "limited");
        const first = await open({ login_hint: `${sub}+phone` });
        await first.decide();
        const id_token_hint = (await first.poll()).ok.json.id_token;
        for (let sent = 0; sent < 3; sent++) await open({ login_hint: undefined, id_token_hint });
        // Like many a service, this one takes no real id for a hint.
        bank.service.replies.set(sub, { requested: 404 });
        expect((await ask()).control).toBe("backchannel.unknown_user");
      },
      ONCE,
    ),
  ],
} satisfies Area;
