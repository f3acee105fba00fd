import { brazil } from "./brazil.ts";
import type { Ecosystem } from "./row.ts";

/** Open Insurance Brasil. */
export const brazilInsurance: Ecosystem = {
  ...brazil,
  demands: {
    ...brazil.demands,
    id_token: { omit_acr: false, acr_values: ["urn:brasil:openinsurance:loa2", "urn:brasil:openinsurance:loa3"] },
  },
};
