import type { Path } from "../../config/fault.ts";
import { editDistance } from "../../config/suggest.ts";
import { isObject, type JsonObject } from "../../lib/json.ts";
import { isLoopback } from "../../lib/url.ts";
import { STANDARD_SCOPES, words } from "../../policy/scopes.ts";

/** A member that a new client needs elsewhere in the config, and the sentence that tells the user of it. */
export interface Prerequisite {
  path: Path;
  value: unknown;
  notice: string;
}

/** What looks like a slip is not declared, so that the config's check names it. */
export function missingScopes({ scopes = {} }: JsonObject, scope: string | undefined): Prerequisite[] {
  if (!isObject(scopes)) return [];
  const declared = [...Object.keys(scopes), ...STANDARD_SCOPES.keys()];
  const isNew = (name: string): boolean =>
    !name.includes(",") && declared.every((other) => editDistance(name.toLowerCase(), other.toLowerCase()) > 1);
  return words(scope)
    .filter(isNew)
    .map((name) => ({
      path: ["scopes", name],
      value: `Use "${name}" on your behalf`,
      notice: `Declared the new scope ${name}. Under "scopes", write the words that users should see for it.`,
    }));
}

/** Only on this machine is the origin known: it is the port after the issuer's. */
export function missingMtls({ issuer, mtls }: JsonObject): Prerequisite[] {
  if (mtls !== undefined || typeof issuer !== "string" || !isLoopback(issuer)) return [];
  const origin = `https://localhost:${Number(new URL(issuer).port || 8787) + 1}`;
  const notice = `Set mtls.origin to ${origin}, where certificates are presented. A deployment needs a public one.`;
  return [{ path: ["mtls"], value: { origin }, notice }];
}
