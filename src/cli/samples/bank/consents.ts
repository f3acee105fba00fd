import { randomUUID } from "node:crypto";
import * as v from "valibot";
import type { BankCall, Endpoint, Reply } from "./server.ts";

/** What a client has lodged, and what became of it. */
export interface Consent {
  clientId: unknown;
  status: "open" | "approved" | "denied" | "revoked";
  /** What the user is asked to approve. */
  details: object[];
  grantId?: string;
}

export type Consents = Map<string, Consent>;

const text = v.pipe(v.string(), v.nonEmpty(), v.maxLength(140));

const payment = v.strictObject({
  instructedAmount: v.strictObject({
    currency: v.literal("EUR"),
    amount: v.pipe(v.string(), v.regex(/^\d{1,12}(\.\d{1,2})?$/, 'Expected an amount such as "25.00"')),
  }),
  creditorName: text,
  creditorAccount: v.strictObject({ iban: v.pipe(v.string(), v.check(isIban, "Expected an IBAN")) }),
  remittanceInformationUnstructured: v.optional(text),
});

/** Each kind of consent that can be lodged: its path, and the schema that turns a request's body into details. */
const RESOURCES: Record<string, v.GenericSchema<unknown, object[]>> = {
  "/payment-consents": v.pipe(
    payment,
    v.transform((order) => [{ type: "sample_lodged_payment", ...order }]),
  ),
};

/** A client lodges a consent with a POST, and reads its status at the id that it got. */
export function consentEndpoints(consents: Consents): Endpoint[] {
  function lodge(schema: (typeof RESOURCES)[string], { caller, body }: BankCall): Reply {
    const { success, output, issues } = v.safeParse(schema, body);
    if (!success) return [400, { error: `${v.getDotPath(issues[0]) ?? "The body"}: ${issues[0].message}` }];
    const id = randomUUID();
    consents.set(id, { clientId: caller.client_id, status: "open", details: output });
    return [201, { id, status: "open" }];
  }

  function show({ caller, id }: BankCall): Reply {
    const consent = consentOf(consents, id, caller.client_id);
    return consent ? [200, { id, status: consent.status }] : [404, { error: "There is no such consent." }];
  }

  return Object.entries(RESOURCES).flatMap(([path, schema]): Endpoint[] => [
    { method: "POST", path: new RegExp(`^${path}$`), answer: (call) => lodge(schema, call) },
    { method: "GET", path: new RegExp(`^${path}/([^/]+)$`), answer: show },
  ]);
}

/** To any client but the one that lodged it, a consent does not exist. */
export function consentOf(consents: Consents, id: string | undefined, clientId: unknown): Consent | undefined {
  const consent = consents.get(id ?? "");
  return consent?.clientId === clientId ? consent : undefined;
}

function isIban(iban: string): boolean {
  if (!/^[A-Z]{2}\d{2}[A-Z\d]{11,30}$/.test(iban)) return false;
  const digits = [...(iban.slice(4) + iban.slice(0, 4))].map((character) => Number.parseInt(character, 36));
  return BigInt(digits.join("")) % 97n === 1n;
}
