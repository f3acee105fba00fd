// Writes what the Worker needs of the catalogue, so that the rules' texts stay out of its bundle.
import { writeFileSync } from "node:fs";
import { CONTROLS } from "../src/policy/controls/index.ts";

export const ANSWERS_FILE = new URL("../src/policy/control-answers.ts", import.meta.url);

/** The names of the controls that give each status and error code. */
export function currentAnswers(): string {
  const groups = Map.groupBy(Object.entries(CONTROLS), ([, { status, error }]) => `${status} ${error}`);
  const rows = [...groups].map(([answer, controls]) => [answer, controls.map(([name]) => name).join(" ")]);
  const table = JSON.stringify(Object.fromEntries(rows), null, 2).replace(/"\n}$/, '",\n}');
  return `// Written from src/policy/controls/ by: npm run controls\n// biome-ignore format: it is generated\nexport const CONTROLS_BY_ANSWER = ${table};\n`;
}

export function writeAnswers(): void {
  writeFileSync(ANSWERS_FILE, currentAnswers());
}
