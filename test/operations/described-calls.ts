import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { expect } from "vitest";
import description from "../../docs/admin.openapi.json" with { type: "json" };
import type { Client } from "../compliance/harness/client.ts";
import type { Answer } from "../compliance/harness/http.ts";

const ajv = new Ajv2020({ strict: false });
formats.default(ajv);
ajv.addSchema(description, "admin");

function departures(pointer: string, value: unknown): unknown[] {
  const validate = ajv.getSchema(`admin#/${pointer}/content/application~1json/schema`);
  if (!validate) throw new Error(`docs/admin.openapi.json lacks ${pointer}.`);
  return validate(value) ? [] : (validate.errors ?? []);
}

/** Makes one of the operator's calls, and holds the answer, and an argument that was accepted, to the description. */
export async function describedCall(operator: Client, name: string, argument: object = {}): Promise<Answer> {
  const answer = await operator.operate(name, argument);
  const operation = `paths/~1oauth2~1admin~1${name}/post`;
  if (answer.status === 200) expect(departures(`${operation}/requestBody`, argument)).toEqual([]);
  const response = answer.status === 200 ? `${operation}/responses/200` : "components/responses/Refusal";
  expect(departures(response, answer.json)).toEqual([]);
  return answer;
}
