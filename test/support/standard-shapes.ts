// Four payloads as their standards shape them: each with its type's declaration and a detail that a client would send.

/** RFC 9396 §2, figure 2, with the body of a Berlin Group SEPA credit transfer. */
const transfer = {
  instructedAmount: { currency: "EUR", amount: "123.50" },
  creditorName: "Merchant A",
  creditorAccount: { iban: "DE02100100109307118603" },
  remittanceInformationUnstructured: "Ref Number Merchant",
};
export const RFC_PAYMENT = {
  declaration: {
    title: "Make a payment",
    lifetime_seconds: 600,
    actions: { initiate: "Make this payment", status: "Check its status", cancel: "Cancel it" },
    fields: {
      "/instructedAmount/amount": { label: "Amount", format: "money", currency: "/instructedAmount/currency" },
      "/creditorName": "To",
      "/creditorAccount/iban": { label: "Account", format: "iban" },
      "/remittanceInformationUnstructured": { label: "Reference", optional: true },
    },
  },
  detail: {
    type: "payment_initiation",
    actions: ["initiate", "status", "cancel"],
    locations: ["https://example.com/payments"],
    ...transfer,
  },
  body: transfer,
};

/** RFC 9396 §2, figure 3, whose type is given an optional list of accounts. Its calls are reads, so it has no body. */
export const RFC_ACCOUNTS = {
  declaration: {
    title: "See your accounts",
    actions: {
      list_accounts: "List your accounts",
      read_balances: "See their balances",
      read_transactions: "See their transactions",
    },
    fields: { "/accounts/*/iban": { label: "Accounts", format: "iban", optional: true } },
  },
  detail: {
    type: "account_information",
    actions: ["list_accounts", "read_balances", "read_transactions"],
    locations: ["https://example.com/accounts"],
  },
};

const accountOrCard = (name: string, label: string) => ({
  [`/access/${name}`]: { label, optional: true },
  [`/access/${name}/*/iban`]: { label: "Account", format: "iban", optional: true },
  [`/access/${name}/*/maskedPan`]: { label: "Card", optional: true },
});
/** The shape of RFC 9396 §7.1: each item is an account or a card. It has the type's name in common with §2. */
export const RFC_ACCESS = {
  declaration: {
    title: "See your accounts",
    fields: {
      ...accountOrCard("accounts", "Account details"),
      ...accountOrCard("balances", "Balances"),
      ...accountOrCard("transactions", "Transactions"),
      "/recurringIndicator": { label: "Access", values: { true: "Repeated", false: "One time" } },
    },
  },
  detail: {
    type: "account_information",
    access: {
      accounts: [{ iban: "DE40100100103307118608" }, { maskedPan: "540905xxxxxx0017" }],
      balances: [{ iban: "DE40100100103307118608" }],
      transactions: [{ iban: "DE02100100109307118603" }, { maskedPan: "540905xxxxxx0017" }],
    },
    recurringIndicator: true,
  },
};

const accountList = (name: string, label: string) => ({
  [`/access/${name}`]: { label, optional: true, empty: "All your accounts" },
  [`/access/${name}/*/iban`]: { label: "Account", format: "iban" },
  [`/access/${name}/*/currency`]: { label: "Currency", format: "currency", optional: true },
});
/** The body of the Berlin Group's POST /v1/consents. */
const consent = {
  access: {
    balances: [{ iban: "DE40100100103307118608" }, { iban: "DE02100100109307118603", currency: "USD" }],
    transactions: [{ iban: "DE40100100103307118608" }],
  },
  recurringIndicator: true,
  validUntil: "2030-11-01",
  frequencyPerDay: 4,
  combinedServiceIndicator: false,
};
export const BERLIN_CONSENT = {
  declaration: {
    title: "See your account information",
    fields: {
      ...accountList("accounts", "Account details"),
      ...accountList("balances", "Balances"),
      ...accountList("transactions", "Transactions"),
      "/recurringIndicator": { label: "Access", values: { true: "Repeated", false: "One time" } },
      "/validUntil": { label: "Until", format: "date" },
      "/frequencyPerDay": "Reads a day without you",
      "/combinedServiceIndicator": { label: "With a payment", optional: true, values: { true: "Yes", false: "No" } },
    },
  },
  detail: { type: "account_access", ...consent },
  body: consent,
};

/** The Initiation of UK Open Banking's POST /domestic-payments, version 4.0. */
const Initiation = {
  InstructionIdentification: "ORDER-412",
  EndToEndIdentification: "BAKERY.2030.20",
  InstructedAmount: { Amount: "165.88", Currency: "GBP" },
  CreditorAccount: { SchemeName: "UK.OBIE.SortCodeAccountNumber", Identification: "08080021325698", Name: "Mill Ltd" },
  RemittanceInformation: {
    Structured: [{ CreditorReferenceInformation: { Reference: "FLOUR-101" } }],
    Unstructured: ["Flour for March"],
  },
};
export const UK_PAYMENT = {
  declaration: {
    title: "Make a payment",
    lifetime_seconds: 300,
    fields: {
      "/Initiation/InstructedAmount/Amount": {
        label: "Amount",
        format: "money",
        currency: "/Initiation/InstructedAmount/Currency",
      },
      "/Initiation/CreditorAccount/Name": "To",
      "/Initiation/CreditorAccount/SchemeName": {
        label: "Kind of account",
        values: { "UK.OBIE.SortCodeAccountNumber": "UK bank account" },
      },
      "/Initiation/CreditorAccount/Identification": { label: "Sort code and account", format: "sort-code-account" },
      "/Initiation/RemittanceInformation/Structured/*/CreditorReferenceInformation/Reference": {
        label: "Reference",
        optional: true,
      },
      "/Initiation/RemittanceInformation/Unstructured/*": { label: "Message", optional: true },
      "/Initiation/InstructionIdentification": "Instruction",
      "/Initiation/EndToEndIdentification": "Tracking reference",
    },
  },
  detail: { type: "domestic_payment", Initiation },
  body: { Data: { ConsentId: "58923", Initiation }, Risk: { PaymentContextCode: "EcommerceMerchantInitiatedPayment" } },
};

export const STANDARD_SHAPES = [RFC_PAYMENT, RFC_ACCOUNTS, BERLIN_CONSENT, UK_PAYMENT];
/** For a config's `authorization_details_types`. */
export const STANDARD_TYPES = Object.fromEntries(
  STANDARD_SHAPES.map(({ declaration, detail }) => [detail.type, declaration]),
);
