/** What can be checked of the runner on a machine without the suite. */
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseConfig } from "../../src/config/parse.ts";
import { freePort, runScript, temporaryFolder } from "../support/index.ts";
import { PLANS } from "./plans/index.ts";
import { reasonsIn, succeeded, table, verdictOf } from "./results.ts";

async function conformance(server, ...args) {
  await using folder = await temporaryFolder();
  const main = join(import.meta.dirname, "main.ts");
  return await runScript([main, ...args], folder.path, { CONFORMANCE_SERVER: server }).finished;
}

describe("the command", () => {
  test("says where to get the suite when none is named", async () => {
    const { code, output } = await conformance("");
    expect(output).toContain("https://gitlab.com/openid/conformance-suite");
    expect(code).toBe(1);
  });

  test("fails when the suite does not answer", async () => {
    const { code, output } = await conformance(`https://127.0.0.1:${await freePort()}`, "--plan", "fapi1-pushed");
    expect(output).toContain("ECONNREFUSED");
    expect(code).toBe(1);
  });

  test("suggests the nearest plan", async () => {
    const { code, output } = await conformance("", "--plan", "fapi1-pushd");
    expect(output).toContain("fapi1-pushed");
    expect(code).toBe(2);
  });

  test("generates two clients for each plan, in a valid config", async () => {
    const { output } = await conformance("https://suite.example", "--group", "plain", "--print-config");
    const members = JSON.parse(output);
    const { clients } = parseConfig({
      ...members,
      issuer: "https://localhost:8787",
      mtls: { ...members.mtls, origin: "https://localhost:8788" },
      login: { type: "dev" },
    });
    expect(clients).toHaveLength(2 * PLANS.filter(({ group }) => group === "plain").length);
  });
});

describe("results", () => {
  const result = (plan, verdict) => ({ plan, module: "module", verdict, reasons: [], seconds: 1 });

  test.each([
    ["FINISHED", "PASSED", "passed", true],
    ["FINISHED", "WARNING", "warning", true],
    ["FINISHED", "REVIEW", "review", true],
    ["FINISHED", "SKIPPED", "skipped", true],
    ["FINISHED", "FAILED", "failed", false],
    ["INTERRUPTED", "FAILED", "failed", false],
    ["FINISHED", "UNKNOWN", "unfinished", false],
    ["INTERRUPTED", "WARNING", "unfinished", false],
    ["WAITING", "REVIEW", "unfinished", false],
    ["RUNNING", null, "unfinished", false],
  ])("%s with %s is %s", (status, outcome, verdict, isSuccess) => {
    expect(verdictOf({ status, result: outcome })).toBe(verdict);
    expect(succeeded([result("a", "passed"), result("a", verdict)])).toBe(isSuccess);
  });

  test("an empty run is no success", () => {
    expect(succeeded([])).toBe(false);
  });

  test("a request for review is a reason only if the module ended that way", () => {
    const log = [
      { src: "Check", msg: "fine", result: "SUCCESS" },
      { src: "Page", msg: "show an error", result: "REVIEW" },
    ];
    expect(reasonsIn(log, "review")).toEqual(["Page: show an error"]);
    expect(reasonsIn(log, "passed")).toEqual([]);
  });

  test("are counted for each plan", () => {
    const rows = table([result("a", "passed"), result("b", "failed"), result("a", "review")]).split("\n");
    expect(rows.map((row) => row.replace(/ +/g, " "))).toEqual([
      "plan modules passed warning review skipped failed unfinished",
      "a 2 1 0 1 0 0 0",
      "b 1 0 0 0 0 1 0",
      "total 3 1 0 1 0 1 0",
    ]);
  });
});
