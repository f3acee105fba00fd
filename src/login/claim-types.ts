import { isObject, type Json, type JsonObject, parseJson } from "../lib/json.ts";
import { STANDARD_SCOPES } from "../policy/scopes.ts";

type Reader = (value: Json | undefined) => Json | undefined;

/** Seconds reach this in the year 5138, and milliseconds passed it in 1973. */
const LEAST_MILLISECONDS = 1e11;

/** OIDC Core §5.1. */
const READERS = new Map<string, Reader>([
  ...[...STANDARD_SCOPES.values()].flatMap(({ claims }) => claims.map((name): [string, Reader] => [name, asText])),
  ["email_verified", asBoolean],
  ["phone_number_verified", asBoolean],
  ["updated_at", asSeconds],
  ["address", asAddress],
]);

/** Gives standard claims the standard's types, and leaves out what is empty or has no one reading. */
export function withStandardTypes(claims: JsonObject): JsonObject {
  return mapValues(claims, (value, name) => {
    const read = READERS.get(name);
    // Directories give every attribute as a list.
    return read ? read(Array.isArray(value) && value.length === 1 ? value[0] : value) : value;
  });
}

export function asBoolean(value: Json | undefined): boolean | undefined {
  const text = String(value).toLowerCase();
  if (text === "true" || text === "1") return true;
  return text === "false" || text === "0" ? false : undefined;
}

function asText(value: Json | undefined): string | undefined {
  return typeof value === "string" || Number.isSafeInteger(value) ? String(value) : undefined;
}

function asSeconds(value: Json | undefined): number | undefined {
  const text = String(value);
  if (/^\d+(\.\d+)?$/.test(text)) return Math.floor(Number(text) / (Number(text) < LEAST_MILLISECONDS ? 1 : 1000));
  const time = /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text) : Number.NaN;
  return Number.isNaN(time) ? undefined : Math.floor(time / 1000);
}

function asAddress(value: Json | undefined): JsonObject | undefined {
  const address = typeof value === "string" ? parseJson(value) : value;
  if (isObject(address)) return mapValues(address, (part) => asText(part) ?? part);
  return value && typeof value === "string" ? { formatted: value } : undefined;
}

function mapValues(object: JsonObject, map: (value: Json, name: string) => Json | undefined): JsonObject {
  return Object.fromEntries(
    Object.entries(object).flatMap(([name, value]) => {
      const mapped = value === undefined ? undefined : map(value, name);
      return mapped === undefined || mapped === null || mapped === "" ? [] : [[name, mapped]];
    }),
  );
}
