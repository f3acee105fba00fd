import * as v from "valibot";
import { members, oneOf, variableName } from "./parts.ts";

export const KEY_ALGORITHMS = ["ES256", "PS256", "Ed25519", "RS256"] as const;

const keySchema = members({
  alg: oneOf(KEY_ALGORITHMS),
  private_key_env: variableName,
  signs_from: v.optional(v.pipe(v.string(), v.isoTimestamp("expected a time such as 2030-01-31T12:00:00Z"))),
});

export type KeyEntry = v.InferOutput<typeof keySchema>;

const DEFAULT_KEYS: readonly KeyEntry[] = [
  { alg: "ES256", private_key_env: "SIGNING_KEY_ES256" },
  { alg: "PS256", private_key_env: "SIGNING_KEY_PS256" },
];

export const keysSchema = v.optional(v.pipe(v.array(keySchema), v.nonEmpty("expected at least one key")), () => [
  ...DEFAULT_KEYS,
]);

/** The key that signs with `alg` at the time `at`, in milliseconds. */
export function signingEntry<Key extends KeyEntry>(keys: readonly Key[], alg: string, at: number): Key | undefined {
  return keys.findLast((key) => key.alg === alg && (!key.signs_from || Date.parse(key.signs_from) <= at));
}
