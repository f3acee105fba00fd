import type { Client } from "../config/registry.ts";
import type { Settings } from "../config/schema.ts";
import type { Parameters } from "../http/parameters.ts";
import { canonicalJson, isObject, type Json, type JsonObject } from "../lib/json.ts";
import { valueAt } from "../lib/pointer.ts";
import { parseStrictJson } from "../lib/strict-json.ts";
import { MAX_DETAILS, MAX_JSON_PARAMETER_LENGTH } from "../policy/limits.ts";
import { quote, Refusal } from "../policy/refusal.ts";
import type { AuthorizationDetail } from "../store/records.ts";
import { checkFields } from "./check-fields.ts";

/** RFC 9396 §5. Only what the consent page will show in full is accepted. */
export function readDetails(settings: Settings, client: Client, parameters: Parameters): AuthorizationDetail[] {
  const text = parameters.get("authorization_details");
  return text === undefined ? [] : parseList(text).map((entry) => checkDetail(settings, client, entry));
}

/** RFC 9396 §6: a token request can choose among the approved details, but change none. */
export function narrowDetails(
  approved: AuthorizationDetail[],
  requested: AuthorizationDetail[],
): AuthorizationDetail[] {
  if (requested.length === 0) return approved;
  const wanted = requested.map(canonicalJson);
  const chosen = approved.filter((detail) => wanted.includes(canonicalJson(detail)));
  if (chosen.length === wanted.length) return chosen;
  throw new Refusal(
    "details.granted",
    "Expected authorization_details exactly as a user approved them, but they differ.",
  );
}

function parseList(text: string): Json[] {
  if (text.length > MAX_JSON_PARAMETER_LENGTH) {
    throw new Refusal(
      "details.format",
      `Expected at most ${MAX_JSON_PARAMETER_LENGTH} characters, but got ${text.length}.`,
    );
  }
  const parsed = parseStrictJson(text);
  if ("fault" in parsed) throw new Refusal("details.format", `Expected JSON with one meaning, but ${parsed.fault}.`);
  const list = parsed.value;
  if (!Array.isArray(list) || list.length === 0 || list.length > MAX_DETAILS || !list.every(isObject)) {
    throw new Refusal("details.format", `Expected authorization_details to be a list of 1 to ${MAX_DETAILS} objects.`);
  }
  if (new Set(list.map(canonicalJson)).size < list.length) {
    throw new Refusal("details.format", "Expected each of the authorization_details once, but two are the same.");
  }
  return list;
}

export function checkDetail(settings: Settings, client: Client, entry: Json): AuthorizationDetail {
  const sentType = valueAt(entry, "/type");
  const type = client.authorization_details_types.find((allowed) => allowed === sentType);
  const declared = type && settings.authorization_details_types[type];
  if (!declared) {
    throw new Refusal(
      "details.type",
      `Expected a type among ${quote(client.authorization_details_types)}, but got ${quote(sentType)}.`,
    );
  }
  checkFields(declared, entry as JsonObject);
  return entry as AuthorizationDetail;
}
