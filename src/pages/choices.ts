import { html } from "hono/html";
import { wordsFor } from "../approvals/formats.ts";
import type { Choice, Picked } from "../consent/choices.ts";
import { showValue } from "./formats.ts";
import type { Markup } from "./layout.ts";
import type { Words } from "./words.ts";

/** Checkboxes or radio buttons, in the order of the offer. Only what the user has ticked before is ticked. */
export function choiceFields(choice: Choice, picked: Picked, isMissing: boolean, words: Words): Markup {
  const { name, field, options } = choice;
  const type = field.choose === "one" ? "radio" : "checkbox";
  const ticked = picked(name);
  const inputs = options.map(({ value, label }) => {
    const text = (field.values && wordsFor(field.values, value)) ?? String(value);
    return html`<label class="choice"><input type="${type}" name="${name}" value="${value}"${ticked.includes(String(value)) && " checked"}>
<span>${label && html`<strong><bdi>${label}</bdi></strong> `}<bdi>${showValue({ text, format: field.format }, words.locale)}</bdi></span></label>`;
  });
  const fault =
    isMissing && html`<p class="fault" role="alert">${field.choose === "one" ? words.chooseOne : words.chooseSome}</p>`;
  return html`<fieldset><legend>${field.label}</legend>${fault}${inputs.length > 0 ? inputs : html`<p><i>${words.emptyList}</i></p>`}</fieldset>`;
}
