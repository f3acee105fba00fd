import { SAMPLE, transactionsPath } from "./names.ts";
import { WORDS } from "./words.ts";

export const SAMPLE_SCOPES = { [SAMPLE.scope]: WORDS.seeAccounts };

export const PAYMENT_FIELDS = {
  "/instructedAmount/amount": { label: WORDS.amount, format: "money", currency: "/instructedAmount/currency" },
  "/creditorName": { label: WORDS.to },
  "/creditorAccount/iban": { label: WORDS.account, format: "iban" },
  "/remittanceInformationUnstructured": { label: WORDS.reference, optional: true },
};

export const PAYMENT_MATCH = {
  "/instructedAmount": "/instructedAmount",
  "/creditorName": "/creditorName",
  "/creditorAccount": "/creditorAccount",
  "/remittanceInformationUnstructured": "/remittanceInformationUnstructured",
};

/** The samples' part of `authorization_details_types`. */
export const SAMPLE_TYPES = {
  [SAMPLE.paymentType]: {
    title: WORDS.payment,
    lifetime_seconds: 600,
    actions: { initiate: WORDS.initiate, status: WORDS.seePayments },
    fields: PAYMENT_FIELDS,
  },
  [SAMPLE.accountType]: {
    title: WORDS.seeTransactions,
    fields: { "/accounts/*/iban": { label: WORDS.accounts, format: "iban" } },
  },
};

export function sampleRoutes(upstream: string): object[] {
  const routes = [
    { path: `${SAMPLE.apiPath}/*`, methods: ["GET"], scope: SAMPLE.scope },
    {
      path: transactionsPath("{account}"),
      methods: ["GET"],
      authorization_details: { type: SAMPLE.accountType, match_path: { account: "/accounts/*/iban" } },
    },
    {
      path: SAMPLE.paymentPath,
      methods: ["POST"],
      authorization_details: {
        type: SAMPLE.paymentType,
        action: "initiate",
        single_use: true,
        match: PAYMENT_MATCH,
        other_members: [],
      },
    },
    {
      path: SAMPLE.paymentPath,
      methods: ["GET"],
      authorization_details: { type: SAMPLE.paymentType, action: "status" },
    },
  ];
  return routes.map((route) => ({ ...route, upstream, strip_prefix: SAMPLE.prefix }));
}
