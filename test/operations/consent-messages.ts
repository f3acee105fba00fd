import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import description from "../../docs/consent-service.openapi.json" with { type: "json" };

const ajv = new Ajv2020({ strict: false });
formats.default(ajv);
ajv.addSchema(description, "service");

/** How a value departs from a schema of the published description. A message may have no member that it leaves out. */
export function departures(schema: "Event" | "ReviewAnswer", value: unknown): unknown[] {
  const closed = schema === "Event" && { unevaluatedProperties: false };
  const validate = ajv.compile({ $ref: `service#/components/schemas/${schema}`, ...closed });
  return validate(value) ? [] : (validate.errors ?? []);
}
