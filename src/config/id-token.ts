import * as v from "valibot";
import { described, flag, members, oneOf, someOf, text } from "./parts.ts";

export const acrValue = v.pipe(v.string(), v.regex(/^\S+$/, "expected an acr value, without spaces"));

export const idTokenSchema = members({
  acr_values: v.optional(described("What the login is asked for if the request names none.", someOf(acrValue))),
  acr_map: v.optional(described("For an acr of the login, the one to state.", v.record(acrValue, acrValue))),
  acr_default: v.optional(described("What a login that names no acr always amounts to.", acrValue)),
  acr_unmet: v.optional(oneOf(["unmet_authentication_requirements", "access_denied"])),
  omit_acr: flag,
  txn: described("Whether ID tokens name their grant in txn.", flag),
  verified_claims: v.optional(members({ trust_frameworks: someOf(text), claims: someOf(text) })),
});
