import * as v from "valibot";
import { flag, members, oneOf, someOf, text } from "./parts.ts";

export const acrValue = v.pipe(v.string(), v.regex(/^\S+$/, "expected an acr value, without spaces"));

export const idTokenSchema = members({
  acr_values: v.optional(someOf(acrValue)),
  acr_map: v.optional(v.record(acrValue, acrValue)),
  acr_default: v.optional(acrValue),
  acr_unmet: v.optional(oneOf(["unmet_authentication_requirements", "access_denied"])),
  omit_acr: flag,
  txn: flag,
  verified_claims: v.optional(members({ trust_frameworks: someOf(text), claims: someOf(text) })),
});
