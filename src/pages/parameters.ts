import { html } from "hono/html";
import type { Settings } from "../config/schema.ts";
import type { Access } from "../store/records.ts";
import type { Markup } from "./layout.ts";
import { isolated, type Words } from "./words.ts";

/** The declared parameters of a request. A lifetime shows in the sentence on how long the grant lasts. */
export function parameterNotes({ request_parameters: declared }: Settings, access: Access, words: Words): Markup[] {
  return Object.entries(access.parameters ?? {})
    .filter(([pointer]) => declared[pointer]?.type !== "lifetime")
    .map(([pointer, value]) => {
      const label = words.pick(declared[pointer]?.label ?? pointer.slice(1));
      return html`<h2>${isolated(label)}</h2><p>${isolated(String(value))}</p>`;
    });
}
