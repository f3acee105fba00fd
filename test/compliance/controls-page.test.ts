import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ANSWERS_FILE, currentAnswers } from "../../scripts/control-answers.ts";
import { currentPage, PAGE } from "../../scripts/controls-page.ts";

test("docs/controls.md is current", () => {
  expect(readFileSync(PAGE, "utf8"), "Run: npm run controls").toBe(currentPage());
});

test("the Worker's table of answers is current", () => {
  expect(readFileSync(ANSWERS_FILE, "utf8"), "Run: npm run controls").toBe(currentAnswers());
});
