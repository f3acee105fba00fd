import { COMMON_LIMITS, type Ecosystem, FAPI2, PAIRWISE } from "./row.ts";

const VERIFIED = [
  ...["over16", "over18", "over21", "over25", "over65"],
  ...["beneficiary_account_au", "beneficiary_account_au_payid", "beneficiary_account_international"],
];

/** ConnectID, Australia's exchange for identity. */
export const connectid: Ecosystem = {
  demands: {
    client_limits: {
      ...COMMON_LIMITS,
      profiles: FAPI2,
      auth_methods: ["private_key_jwt"],
      signed_requests: true,
      max_access_token_seconds: 600,
      max_request_object_seconds: 600,
      pairwise_subjects: true,
    },
    request_parameters: { "/purpose": { type: "string", min_length: 3, max_length: 300 } },
    id_token: { txn: true, omit_acr: true, verified_claims: { trust_frameworks: ["au_connectid"], claims: VERIFIED } },
  },
  defaults: { ...PAIRWISE, request_parameters: { "/purpose": { label: "The app gives this reason" } } },
};
