import { isObject, type JsonObject } from "../../lib/json.ts";
import { UsageError } from "../errors.ts";
import { minuteOf, noArguments, type OperatorCommand } from "./command.ts";

const text = { type: "string", multiple: true } as const;
const FILTERS = { client: text, sub: text, consent: text };
const FILTER_USAGE = "[--client ID] [--sub USER] [--consent ID]";

export const GRANT_COMMANDS: Record<string, OperatorCommand> = {
  "grants list": {
    call: "listGrants",
    usage: FILTER_USAGE,
    summary: "List what users have allowed clients. A grant must match every filter.",
    options: FILTERS,
    argument: grantFilter,
    shows: {
      list: "grants",
      columns: {
        GRANT: (grant) => grant.grant_id,
        CLIENT: (grant) => grant.client_id,
        USER: (grant) => grant.sub,
        CREATED: (grant) => minuteOf(grant.created_at),
        EXPIRES: (grant) => minuteOf(grant.expires_at),
        CONSENT: (grant) => grant.consent_id,
        ACCESS: ({ scope, authorization_details: details }) =>
          [scope, ...[details].flat().map((detail) => isObject(detail) && detail.type)].filter(Boolean).join(" "),
      },
    },
  },
  "grants revoke": {
    call: "revokeGrants",
    usage: `${FILTER_USAGE} [--grant ID]`,
    summary: "End the grants that match every filter. Give at least one. --grant goes with --client.",
    options: { ...FILTERS, grant: text },
    argument(values, positionals) {
      const filter = grantFilter(values, positionals);
      if (Object.keys(filter).length === 0) throw new UsageError("Give --client, --sub or --consent.");
      return filter;
    },
    shows: ({ revoked }) => `Revoked ${revoked} ${revoked === 1 ? "grant" : "grants"}.`,
  },
};

/** A filter that is empty, as from an unset variable, or given twice must not change what is revoked unnoticed. */
function grantFilter(values: Record<string, unknown>, positionals: string[]): JsonObject {
  const members = { client: "client_id", sub: "sub", consent: "consent_id", grant: "grant_id" };
  const filter = noArguments(positionals);
  for (const [flag, member] of Object.entries(members)) {
    const given = values[flag] as string[] | undefined;
    if (!given) continue;
    if (!given[0] || given.length > 1) throw new UsageError(`--${flag} needs one value.`);
    filter[member] = given[0];
  }
  return filter;
}
