import { SAMPLE, transactionsPath } from "./names.ts";

export const SAMPLE_SCOPES = { [SAMPLE.scope]: "See your accounts and balances" };

export const PAYMENT_FIELDS = {
  "/instructedAmount/amount": { label: "Amount", format: "money", currency: "/instructedAmount/currency" },
  "/creditorName": "To",
  "/creditorAccount/iban": { label: "Account", format: "iban" },
  "/remittanceInformationUnstructured": { label: "Reference", optional: true },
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
    title: "Make a payment",
    lifetime_seconds: 600,
    actions: { initiate: "Make this payment", status: "See the payments that this app has made" },
    fields: PAYMENT_FIELDS,
  },
  [SAMPLE.accountType]: {
    title: "See your transactions",
    fields: { "/accounts/*/iban": { label: "Accounts", format: "iban" } },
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
