import type { JsonObject } from "../../lib/json.ts";
import { onlyArgument } from "../arguments.ts";
import { UsageError } from "../errors.ts";
import type { OperatorCommand } from "./command.ts";

const text = { type: "string" } as const;

export const REQUEST_COMMANDS: Record<string, OperatorCommand> = {
  "request allow": {
    call: "decideRequest",
    usage: "REQUEST_ID --sub USER [--acr VALUE]",
    summary: "Allow a CIBA request for its user, who has just approved it with you.",
    options: { sub: text, acr: text },
    argument({ sub, acr }, positionals) {
      if (!sub) throw new UsageError("Give --sub, the user who approved the request.");
      return {
        ...decision("allow", positionals),
        user: { sub: String(sub), ...(acr !== undefined && { acr: String(acr) }) },
      };
    },
    shows: ({ changed }) => (changed ? "Allowed the request." : "The request was already allowed."),
  },
  "request deny": {
    call: "decideRequest",
    usage: "REQUEST_ID",
    summary: "Deny a CIBA request.",
    argument: (_, positionals) => decision("deny", positionals),
    shows: ({ changed }) => (changed ? "Denied the request." : "The request was already denied."),
  },
};

function decision(decision: string, positionals: string[]): JsonObject {
  return { request_id: onlyArgument(positionals, "the request_id of the requested event"), decision };
}
