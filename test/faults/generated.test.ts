import * as fc from "fast-check";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { ADMIN_CALLS } from "../../src/admin/calls.ts";
import { PATHS } from "../../src/policy/paths.ts";
import { ONCE } from "../compliance/harness/case.ts";
import type { Answer } from "../compliance/harness/http.ts";
import { inLanes } from "../store/samples.ts";
import { type Bank, PAGE_ORIGIN, startBank } from "./support/bank.ts";
import { brokenAssertion, brokenProof, damage, noise } from "./support/generated.ts";
import { report, SEED, size, tally } from "./support/run.ts";
import { ARGUMENTS, BACK_CHANNEL, EVERY_TARGET, hold, REGISTRATION, RESOURCES, type Send } from "./support/targets.ts";

const REQUESTS = size(3000, 100_000);
/** Each round has new credentials, so that none is refused merely for its age. */
const ROUND = size(750, 1000);
let site: Bank;

beforeAll(async () => {
  site = await startBank({
    clients: { api: { profiles: ONCE, resource_server: true } },
    routes: [{ path: "/api/signed", require_signed_requests: true, sign_responses: true }],
  });
});
afterAll(() => site?.stop());

const among = (targets: Record<string, Send>) => fc.constantFrom(...Object.entries(targets));

/** `flaw` names what is wrong with a request that must be refused, whatever its noise. */
const planned: fc.Arbitrary<{ name: string; flaw?: string; send: Send }> = fc.oneof(
  { weight: 6, arbitrary: among(EVERY_TARGET).map(([name, send]) => ({ name, send })) },
  fc.tuple(among(BACK_CHANNEL), brokenAssertion).map(([[name, send], assertion]) => ({
    name,
    flaw: "assertion",
    send: (held, changes) => send(held, { ...changes, assertion }),
  })),
  fc.tuple(among(RESOURCES), brokenProof).map(([[name, send], proof]) => ({
    name,
    flaw: "proof",
    send: (held, changes) => send(held, { ...changes, proof }),
  })),
  fc.tuple(among(RESOURCES), damage).map(([[name, send], spoil]) => ({
    name,
    flaw: "access token",
    send: (held, changes) =>
      send({ ...held, tokens: { ...held.tokens, access_token: spoil(held.tokens.access_token) } }, changes),
  })),
  fc.tuple(among(REGISTRATION), damage).map(([[name, send], spoil]) => ({
    name,
    flaw: "registration token",
    send: (held, changes) => send({ ...held, spoil }, changes),
  })),
  damage.chain((spoil) =>
    fc.constantFrom<{ name: string; flaw: string; send: Send }>(
      { name: "redeem", flaw: "code", send: ({ client, code }, changes) => client.redeem(spoil(code), changes) },
      {
        name: "refresh",
        flaw: "refresh token",
        send: ({ client, tokens }, changes) =>
          client.refresh({ refresh_token: spoil(tokens.refresh_token ?? "") }, changes),
      },
      { name: "poll", flaw: "auth_req_id", send: (held, changes) => BACK_CHANNEL.poll({ ...held, spoil }, changes) },
      {
        name: "admin",
        flaw: "no operator",
        send: ({ client, tokens }, changes) =>
          client.call(tokens, `${PATHS.admin}/listGrants`, { method: "POST", ...changes }),
      },
      {
        name: "signed route",
        flaw: "no signature",
        send: ({ client, tokens }, changes) => client.call(tokens, "/api/signed", changes),
      },
    ),
  ),
);

const isOwnPage = (location: string) =>
  new URL(location, site.issuer).href.split("?")[0] === site.issuer + PATHS.permissions;

function faultIn({ status, control, headers, callback }: Answer, flaw?: string): string | undefined {
  const location = headers.get("location");
  if (status >= 500 || control === "server.error") return "a server error";
  if (status >= 400 && !control) return "a refusal without a control";
  if (flaw && status < 400) return "a wrongful success";
  if (![null, "*", PAGE_ORIGIN].includes(headers.get("access-control-allow-origin"))) return "a foreign page let in";
  if (callback.code) return "a code without a login";
  if (location && !/^https:\/\/client\.example\/callback[?#]/.test(location) && !isOwnPage(location))
    return "a redirect elsewhere";
  return undefined;
}

it("every path of the server and every call of the operator has a generator that reaches it", async () => {
  const held = await hold(site, site.client("fapi2"));
  const { send } = site;
  const reached: string[] = [];
  using _ = vi.spyOn(site, "send").mockImplementation(async (path, ...rest) => {
    const answer = await send(path, ...rest);
    if (![404, 405].includes(answer.status)) reached.push(path.split("?")[0]);
    return answer;
  });
  for (const target of Object.values(EVERY_TARGET)) await target(held, {});
  const isReached = (path: string) => reached.some((each) => `${each}/`.startsWith(`${path}/`));
  expect(Object.values(PATHS).filter((path) => !isReached(path))).toEqual([]);
  expect(Object.keys(ARGUMENTS).sort()).toEqual(Object.keys(ADMIN_CALLS).sort());
  site.apiCalls.length = 0;
});

it(`${REQUESTS} generated requests give no server error and no wrongful success`, async () => {
  const clients = [
    site.client("fapi2"),
    site.client("fapi2", "busy"),
    site.client("fapi2-message-signing"),
    site.client("oauth2"),
  ];
  const outcomes: string[] = [];
  let flawed = 0;
  for (let round = 0; round < REQUESTS / ROUND; round++) {
    const held = await hold(site, clients[round % clients.length]);
    const requests = await fc.sample(fc.tuple(planned, noise), { seed: SEED * 1000 + round, numRuns: ROUND });
    const mayPass = new Set<string | null>();
    await inLanes(8, requests, async ([{ name, flaw, send }, changes]) => {
      const answer = await send(held, changes);
      const id = answer.headers.get("x-fapi-interaction-id");
      const fault = faultIn(answer, flaw);
      if (fault) {
        const log = site.logs.find((line) => line.includes(`${id}`));
        expect.fail(
          `${fault} (${answer.status}) at ${name}, round ${round}, flaw ${flaw}: ${fc.stringify(changes)} ${log ?? answer.text}`,
        );
      }
      if (flaw) flawed++;
      else if (answer.status < 400) mayPass.add(id);
      outcomes.push(answer.control ?? "success");
    });
    for (const { url, headers } of site.apiCalls.splice(0)) {
      expect(mayPass.has(`${headers["x-fapi-interaction-id"]}`), `${url} reached the API`).toBe(true);
      // An escaped separator may pass, provided that a server which takes it for one stays within the route.
      const read = decodeURIComponent(`${url?.split("?")[0]}`).replaceAll("\\", "/");
      expect(read.replace(/;[^/]*/g, "")).toMatch(/^\/api\/(accounts|payments)(\/(?!\.\.?(\/|$))[^/]*)*$/);
    }
    site.logs.length = 0;
  }

  const { success, ...refusals } = tally(outcomes);
  const controls = Object.keys(refusals).length;
  report("generated", { requests: outcomes.length, flawed, success, controls, peakMemoryMiB: site.peakMemory() });
  expect(success, "requests that went all the way").toBeGreaterThan(REQUESTS / 10);
  expect(controls, "controls that refused one").toBeGreaterThan(30);
});
