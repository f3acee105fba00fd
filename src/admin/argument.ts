import * as v from "valibot";
import { type AuditEvent, audit } from "../runtime/audit.ts";
import type { Call } from "../runtime/call.ts";

/** One of the operator's calls. `operator` is the id of the client that made it, or says that a service binding did. */
export type AdminCall = Pick<Call, "server" | "env" | "interactionId" | "waitUntil"> & { operator: string };

/** The caller's mistake. Over HTTP it becomes a refusal. */
export class ArgumentError extends TypeError {}

export const name = v.pipe(v.string(), v.nonEmpty());

export function readArgument<Schema extends v.GenericSchema>(schema: Schema, argument: unknown): v.InferOutput<Schema> {
  const { success, output, issues } = v.safeParse(schema, argument);
  if (success) return output;
  throw new ArgumentError(`${v.getDotPath(issues[0]) ?? "The argument"}: ${issues[0].message}`);
}

/** Logs a change, with who made it. */
export function auditChange(call: AdminCall, facts: Omit<AuditEvent, "time" | "interaction_id">): void {
  audit(call, { ...facts, operator: call.operator });
}
