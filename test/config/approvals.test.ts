import { expect, test } from "vitest";
import { parseConfig } from "../../src/config/parse.ts";
import { configWarnings } from "../../src/config/warnings.ts";
import { STANDARD_TYPES } from "../support/standard-shapes.ts";

const withRoute = (authorization_details, more = {}) => ({
  issuer: "https://auth.example",
  authorization_details_types: STANDARD_TYPES,
  routes: [{ path: "/api/{id}", upstream: "https://api.example", authorization_details, ...more }],
});
const [accounts, payment] = [{ type: "account_information" }, { type: "domestic_payment", single_use: true }];

test.each([
  [{ ...accounts, action: "read_balance" }, {}, /action: "read_balance" is not declared.*"read_balances"/],
  [{ ...accounts, match_path: { account: "/accounts/*/iban" } }, {}, /"account" is not declared under the parameters/],
  [{ ...accounts, match_path: { id: "/accounts" } }, {}, /match_path.id: "\/accounts" is not declared/],
  [{ ...accounts, match: { "/a": "/accounts/iban" } }, {}, /"\/accounts\/iban" is not declared/],
  [{ ...payment, match: { "/data/*": "/Initiation" } }, {}, /both pointers need as many \*/],
  [{ ...accounts, match_path: { id: "/accounts/*/iban" } }, { path: "/:id/:id" }, /two parameters have this name/],
  [accounts, { upstream_idempotent: true }, /upstream_idempotent: this counts only beside/],
])("the rule %j is a fault", (rule, more, message) => {
  expect(() => parseConfig(withRoute(rule, more))).toThrow(message);
});

test.each([
  [{ ...payment, match: { "/Data": "/Initiation" }, other_members: [] }, []],
  [{ ...payment, match: { "/Data": "/Initiation" } }, [/add "other_members"/]],
  [{ ...payment, match: { "/To": "/Initiation/CreditorAccount" }, other_members: [] }, [/InstructedAmount\/Amount/]],
  [accounts, [/name one in "action"/]],
])("the rule %j is warned of as it should be", (rule, messages) => {
  const warnings = configWarnings(parseConfig(withRoute(rule))).map(({ message }) => message);
  expect(warnings).toEqual(messages.map((message) => expect.stringMatching(message)));
});

test.each([
  ["/api/:id.json", [/^:id.json is taken literally/]],
  ["/api/report.:format", [/^report.:format is taken literally/]],
  ["/api/:id/cards/:id", []],
  ["/api/things:batch", []],
])("the path %s loads, with a warning where a literal looks like a parameter", (path, messages) => {
  const warnings = configWarnings(parseConfig(withRoute(undefined, { path }))).map(({ message }) => message);
  expect(warnings).toEqual(messages.map((message) => expect.stringMatching(message)));
});
