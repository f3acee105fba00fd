import { EVENTS_PATH } from "./bank/events.ts";
import { BANK, balancePath, SAMPLE } from "./names.ts";
import { PAYMENT_FIELDS, PAYMENT_MATCH } from "./rules.ts";
import { WORDS } from "./words.ts";

/** The samples' part of `consent`. */
export function bankConsent(origin: string): object {
  return { upstream: origin + EVENTS_PATH, id_from: { scope_prefix: BANK.scopePrefix }, permissions_page: true };
}

export const BANK_SCOPES = { [BANK.scope]: WORDS.preparePayments };

/** The types with a field that the user chooses. No client is allowed the payment's, so it must be lodged. */
export const BANK_TYPES = {
  [BANK.accountType]: {
    title: WORDS.seeBalances,
    fields: { "/accounts/*/iban": { label: WORDS.accounts, format: "iban", choose: "many" } },
  },
  [BANK.paymentType]: {
    title: WORDS.payment,
    lifetime_seconds: 600,
    fields: { ...PAYMENT_FIELDS, "/debtorAccount/iban": { label: WORDS.payFrom, format: "iban", choose: "one" } },
  },
};

export function bankRoutes(upstream: string): object[] {
  const routes = [
    { path: BANK.consentsPath, methods: ["POST"], scope: BANK.scope },
    { path: `${BANK.consentsPath}/{id}`, methods: ["GET"], scope: BANK.scope },
    {
      path: balancePath("{account}"),
      methods: ["GET"],
      authorization_details: { type: BANK.accountType, match_path: { account: "/accounts/*/iban" } },
    },
    {
      path: BANK.paymentPath,
      methods: ["POST"],
      authorization_details: {
        type: BANK.paymentType,
        single_use: true,
        match: { ...PAYMENT_MATCH, "/debtorAccount": "/debtorAccount" },
        other_members: [],
      },
    },
  ];
  return routes.map((route) => ({ ...route, upstream, strip_prefix: SAMPLE.prefix }));
}
