import type { ControlName } from "../../../src/policy/controls/index.ts";
import { ALL, type Area, ONCE, type Profile, refuses } from "../harness/case.ts";

const INVALID_DETAILS = "400 invalid_authorization_details";
const PAYMENT = { type: "payment", amount: "12.50", creditor: { name: "Shop" } };

function badDetails(control: ControlName, title: string, details: unknown, profiles: readonly Profile[] = ALL) {
  return refuses(
    control,
    INVALID_DETAILS,
    title,
    ({ client, wrong }) => client.push({ parameters: { authorization_details: wrong(details, [PAYMENT]) } }),
    profiles,
  );
}

export default {
  cases: [
    badDetails("details.format", "an object in place of a list", PAYMENT),
    badDetails("details.format", "an empty list", [], ONCE),
    badDetails("details.format", "the same detail twice", [PAYMENT, PAYMENT], ONCE),
    badDetails(
      "details.format",
      "17 details",
      Array.from({ length: 17 }, (_, amount) => ({ ...PAYMENT, amount })),
      ONCE,
    ),
    badDetails(
      "details.format",
      "a member that is there twice",
      JSON.stringify([PAYMENT]).replace("{", '{"amount":"1",'),
      ONCE,
    ),
    badDetails("details.type", "a type of other clients", [{ type: "mandate", reference: "1" }]),
    badDetails("details.fields", "a field that the user would not see", [
      { ...PAYMENT, creditor: { name: "Shop", iban: "X" } },
    ]),
    badDetails("details.fields", "a missing field", [{ ...PAYMENT, amount: undefined }]),
    badDetails("details.value", "text that changes direction", [{ ...PAYMENT, amount: "\u202e05.21" }]),
    badDetails("details.value", "an object as a value", [{ ...PAYMENT, amount: { shown: 1 } }], ONCE),
    refuses("details.granted", INVALID_DETAILS, "another amount at the token endpoint", async ({ client, wrong }) =>
      client.refresh(await client.userTokens({ authorization_details: [PAYMENT] }), {
        form: { authorization_details: [{ ...PAYMENT, ...wrong({ amount: "99" }) }] },
      }),
    ),
    refuses("details.granted", INVALID_DETAILS, "details that no user approved", ({ client, wrong }) =>
      client.token({ form: wrong({ authorization_details: [PAYMENT] }) }),
    ),
  ],
} satisfies Area;
