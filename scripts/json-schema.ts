// Derives gateway.schema.json, for editors, from the schema that checks the config.
import { writeFileSync } from "node:fs";
import { toJsonSchema } from "@valibot/to-json-schema";
import written from "../gateway.schema.json" with { type: "json" };
import { configSchema } from "../src/config/schema.ts";
import { isObject } from "../src/lib/json.ts";

export function editorSchema(): object {
  const schema = toJsonSchema(configSchema, {
    // Rules that are code have no counterpart here. `fapi-edge check` applies them.
    errorMode: "ignore",
    overrideSchema: ({ valibotSchema, jsonSchema }) =>
      "rest" in valibotSchema && (valibotSchema.rest as { type: string }).type === "never"
        ? { ...jsonSchema, additionalProperties: false }
        : undefined,
    // A pattern has no flags, and without them it would refuse what is valid.
    overrideAction: ({ valibotAction, jsonSchema }) =>
      "requirement" in valibotAction && valibotAction.requirement instanceof RegExp && valibotAction.requirement.flags
        ? { ...jsonSchema, pattern: undefined }
        : undefined,
  });
  keepDescriptions(schema, written);
  return { title: "fapi-edge gateway.json", allowComments: true, allowTrailingCommas: true, ...schema };
}

/** Descriptions are written in gateway.schema.json itself, so that they stay out of the Worker's bundle. */
function keepDescriptions(derived: unknown, kept: unknown): void {
  if (typeof derived !== "object" || derived === null || typeof kept !== "object" || kept === null) return;
  if (isObject(kept) && typeof kept.description === "string") Reflect.set(derived, "description", kept.description);
  for (const [key, member] of Object.entries(derived)) keepDescriptions(member, Reflect.get(kept, key));
}

if (import.meta.main) writeFileSync("gateway.schema.json", JSON.stringify(editorSchema(), null, 2));
