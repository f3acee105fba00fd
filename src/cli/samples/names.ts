import { ACCOUNTS } from "./bank/accounts.ts";

export const SAMPLE = {
  dpopClientId: "sample-dpop",
  mtlsClientId: "sample-mtls",
  scope: "accounts",
  /** Where `call --login` listens. */
  loginCallback: "http://127.0.0.1:8790/callback",
  /** The routes strip it, so the API does not see it. */
  prefix: "/sample",
  apiPath: "/sample/accounts",
  paymentType: "sample_payment",
  paymentPath: "/sample/payments",
  /** A request body for `paymentPath`, shaped as the payment in RFC 9396 §2. */
  payment: {
    instructedAmount: { currency: "EUR", amount: "25.00" },
    creditorName: "Corner Bakery",
    creditorAccount: { iban: "DE14123456780000004711" },
    remittanceInformationUnstructured: "Order 1042",
  },
  accountType: "sample_account_access",
  /** The user has both accounts, and is asked for the first. */
  approvedIban: ACCOUNTS[0].iban,
  otherIban: ACCOUNTS[1].iban,
} as const;

/** What needs the sample bank's consent service. */
export const BANK = {
  /** Lets a client lodge consents, and read their status. */
  scope: "sample_consents",
  scopePrefix: "sample_consent:",
  consentsPath: "/sample/payment-consents",
  paymentType: "sample_lodged_payment",
  paymentPath: "/sample/lodged-payments",
  accountType: "sample_chosen_accounts",
} as const;

/** What a client asks the user to approve. */
export const PAYMENT_DETAIL = { type: SAMPLE.paymentType, actions: ["initiate", "status"], ...SAMPLE.payment };
export const ACCOUNT_DETAIL = { type: SAMPLE.accountType, accounts: [{ iban: SAMPLE.approvedIban }] };

export function balancePath(account: string): string {
  return `${SAMPLE.apiPath}/${account}/balance`;
}

export function transactionsPath(account: string): string {
  return `${SAMPLE.apiPath}/${account}/transactions`;
}
