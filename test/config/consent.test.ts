import { expect, test } from "vitest";
import { productionFaults } from "../../src/cli/deploy/readiness.ts";
import { readWorkerConfig } from "../../src/cli/wrangler.ts";
import { parseConfig } from "../../src/config/parse.ts";
import { REPOSITORY } from "../support/project.ts";

const issuer = "https://auth.bank.internal";
const api = "https://api.bank.internal";
const upstream = `${api}/gateway-events`;
const route = { path: "/api/*", upstream: api };
const base = { issuer, scopes: { accounts: "Accounts" }, routes: [route] };
const fields = { "/accounts/*/iban": { label: "Accounts", choose: "many" } };
const choosing = { authorization_details_types: { accounts: { title: "See", fields } } };
const SHARED = "consent.upstream: a client could get a JWT for this audience";

test.each([{ upstream }, { upstream: { service: "BANK" } }])("the service can be %j", (consent) => {
  expect(parseConfig({ ...base, ...choosing, consent }).consent).toMatchObject(consent);
});

test.each<[string, object, object?]>([
  [SHARED, { upstream: api }],
  [SHARED, { upstream: issuer }],
  [SHARED, { upstream }, { resources: [upstream] }],
  [SHARED, { upstream }, { routes: [{ ...route, resource: upstream }] }],
  ["consent.upstream: a service on localhost needs an issuer on localhost", { upstream: "http://localhost:9/events" }],
  ["consent.upstream: expected", { upstream: "http://api.bank.internal/events" }],
  ["consent.upstream: expected a URL such as", { upstream: 1 }],
  ["consent.id_from: the scope accounts would be read as a consent's id", { id_from: { scope_prefix: "acc" } }],
  ["consent.id_from: the scope openid would be read", { id_from: { scope_prefix: "open" } }],
  ["this server sets that claim itself", { id_from: { claim: "sub" } }],
  ['consent.id_from: expected { "scope_prefix"', { id_from: "consent:" }],
  ['accounts.fields: a field with "choose" needs the consent service', {}, choosing],
  ...["/accounts/0/iban", "/accounts/0"].map((pointer): [string, object, object] => [
    "cannot name an item by number",
    { upstream },
    {
      authorization_details_types: {
        accounts: { title: "See", fields: { [pointer]: { label: "Account", choose: "one" } } },
      },
    },
  ]),
])("%s, for %j", (message, consent, more = {}) => {
  expect(() => parseConfig({ ...base, ...more, consent })).toThrow(message);
});

test("a service on this machine, or one without its binding, is not deployed", () => {
  const worker = readWorkerConfig(REPOSITORY);
  const faults = (config: object, services: { binding: string; service: string }[] = []) =>
    [...productionFaults(parseConfig(config), { ...worker, services })]
      .filter(({ path }) => path[0] === "consent")
      .map(({ message }) => message);
  const local = { issuer: "https://localhost:8443", consent: { upstream: "http://127.0.0.1:9/events" } };
  const bound = { issuer, consent: { upstream: { service: "BANK" } } };
  expect(faults({ issuer, consent: { upstream } })).toEqual([]);
  expect(faults(local)).toEqual([expect.stringContaining("is on this machine")]);
  expect(faults(bound)).toEqual([expect.stringContaining('binding = "BANK"')]);
  expect(faults(bound, [{ binding: "BANK", service: "bank" }])).toEqual([]);
});
