import { requireCurrentNode } from "../node-version.ts";
import type { OperatorFlags } from "./command.ts";
import type { Operator } from "./operator.ts";

/** Commands connect through this, because the HTTP client cannot even be loaded on Node 20, where their help must work. */
export async function connect(flags: OperatorFlags): Promise<Operator> {
  requireCurrentNode();
  return (await import("./operator.ts")).connectOperator(flags);
}
