/** What can be checked of the runner on a machine without the suite. */

import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseConfig } from "../../src/config/parse.ts";
import { freePort, runScript, temporaryFolder } from "../support/index.ts";
import { judge } from "./judge.ts";
import { choose, readOptions } from "./options.ts";
import { LOGIN_PAGE } from "./pages.ts";
import { PLANS } from "./plans/index.ts";
import { report, tableByGroup } from "./report.ts";
import { readResults, succeeded, verdictOf, withRerun, writeResults } from "./results.ts";
import { runPlans } from "./run.ts";
import { schedule } from "./schedule.ts";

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
    const { output } = await conformance(
      "https://suite.example",
      "--plan",
      "fapi2-rar",
      "--plan",
      "fapi1-by-value",
      "--print-config",
    );
    const members = JSON.parse(output);
    const { clients } = parseConfig({
      ...members,
      issuer: "https://localhost:8787",
      mtls: { ...members.mtls, origin: "https://localhost:8788" },
      login: { type: "dev" },
    });
    expect(clients).toHaveLength(4);
  });
});

const result = (plan, module, verdict, more = {}) => {
  const faults = ["failed", "unfinished"].includes(verdict) ? ["It broke."] : [];
  return { group: "plain", plan, module, verdict, faults, listed: [], absent: [], seconds: 1, ...more };
};

describe("choosing", () => {
  const ids = (args, earlier?) => choose(readOptions(args), earlier).plans.map(({ id }) => id);

  test("takes the plans of a group beside those that are named", () => {
    const oidc = ["oidc-basic", "oidc-basic-dynamic", "oidc-form-post", "oidc-config"];
    expect(ids(["--group", "oidc", "--plan", "fapi2-rar"])).toEqual(["fapi2-rar", ...oidc]);
    expect(new Set(ids([])).size).toBe(PLANS.length);
    expect(ids(["--print-config"])).toEqual(ids(["--group", "plain"]));
  });

  test("knows the ids that were released", () => {
    const fapi2 = "jwt-dpop mtls-mtls jwt-mtls mtls-dpop rar client-credentials message-signing".split(" ");
    const released = [...fapi2.map((name) => `fapi2-${name}`), "fapi1-pushed", "fapi1-by-value"];
    expect(ids(released.flatMap((id) => ["--plan", id])).sort()).toEqual(released.sort());
  });

  test.each([
    [["--group", "plian"], /nearest valid name is "plain"/],
    [["--jobs", "0"], /--jobs takes a whole number/],
    [["--print-config", "--group", "plain", "--group", "oidc"], /different gateways/],
  ])("refuses %s", (args, message) => expect(() => ids(args)).toThrow(message));

  test("limits a rerun to what failed, and to all of a plan that was not created", () => {
    const earlier = [
      result("fapi2-rar", "a", "passed"),
      result("fapi2-rar", "b", "failed"),
      result("fapi1-pushed", "a", "passed"),
      result("oidc-config", "*", "unfinished"),
    ];
    const { plans, isChosen } = choose(readOptions([]), earlier);
    const chosen = plans.map((plan) => [plan.id, ["a", "b"].filter((module) => isChosen(plan, module))]);
    expect(Object.fromEntries(chosen)).toEqual({ "fapi2-rar": ["b"], "oidc-config": ["a", "b"] });
    const all = withRerun(earlier, [result("fapi2-rar", "b", "passed"), result("oidc-config", "a", "passed")]);
    expect([all.length, succeeded(all)]).toEqual([4, true]);
    expect(report(all)).toContain("2 of these results come from a rerun.");
    expect(succeeded(withRerun(earlier, [result("fapi2-rar", "b", "passed")]))).toBe(false);
  });
});

describe("judging", () => {
  const listed = [
    { module: "warns", verdict: "warning", checks: ["Known"], reason: "It must warn." },
    { module: "skips", verdict: "skipped", reason: "It must skip." },
  ];
  const plan = { listed, pages: { second: LOGIN_PAGE } };
  const said = (src, result) => ({ src, msg: "no", result });
  const page = (error) => ({
    src: "Page",
    page_source: `<div class="panel"><dl><dd><bdi> ${error} </bdi></dd></dl></div><p>Not invalid_request_uri.</p>`,
  });
  const REUSE = "par-attempt-reuse-request_uri";

  test.each([
    ["any", "passed", []],
    ["warns", "warning", [said("Known", "WARNING")]],
    ["skips", "skipped", []],
    [REUSE, "review", [page("invalid_request_uri")]],
    ["second", "review", [{ page_source: '<form><input name="account"></form>' }]],
  ])("accepts %s as %s", (module, verdict, log) => {
    expect(judge(plan, module, verdict, log)).toMatchObject({ faults: [], absent: [] });
  });

  test.each([
    ["a warning that is not listed", "any", "warning", [said("Known", "WARNING")], "Known: no"],
    ["a second warning", "warns", "warning", [said("Known", "WARNING"), said("New", "WARNING")], "New: no"],
    ["a failure where a warning is listed", "warns", "failed", [said("Known", "FAILURE")], "Known: no"],
    ["a skip that is not listed", "warns", "skipped", [], '"skipped", which is not listed'],
    ["a module that did not end", "warns", "unfinished", [said("Known", "WARNING")], '"unfinished"'],
    ["a warning behind a skip", "skips", "skipped", [said("New", "WARNING")], "New: no"],
    ["a warning behind a review", REUSE, "review", [page("invalid_request_uri"), said("New", "WARNING")], "New: no"],
    ["another module's error", REUSE, "review", [page("invalid_request")], "the page shows invalid_request."],
    ["a page where none is listed", "any", "review", [page("invalid_request")], "Expected no page"],
    ["a review without a page", REUSE, "review", [], "no page was recorded"],
  ])("refuses %s", (_, module, verdict, log, fault) => {
    expect(judge(plan, module, verdict, log).faults).toEqual([expect.stringContaining(fault)]);
  });

  test("reports what is listed and does not occur", () => {
    const passed = result("a", "warns", "passed", judge(plan, "warns", "passed", []));
    expect(report([passed])).toContain("Listed, but did not occur:\n\n- It must warn.\n  - a: warns");
    expect(succeeded([passed])).toBe(true);
  });

  test.each([
    ["FINISHED", "PASSED", "passed"],
    ["FINISHED", "SKIPPED", "skipped"],
    ["INTERRUPTED", "FAILED", "failed"],
    ["FINISHED", "UNKNOWN", "unfinished"],
    ["INTERRUPTED", "WARNING", "unfinished"],
    ["WAITING", "REVIEW", "unfinished"],
    ["RUNNING", null, "unfinished"],
  ])("%s with %s is %s", (status, outcome, verdict) => {
    expect(verdictOf({ status, result: outcome })).toBe(verdict);
  });
});

describe("results", () => {
  const results = [
    result("a", "one", "passed"),
    result("a", "two", "review"),
    result("b", "one", "failed", { group: "oidc" }),
    result("c", "one", "failed", { group: "brazil-registration", faults: [] }),
  ];

  test("an empty run is no success", () => {
    expect(succeeded([])).toBe(false);
  });

  test("are counted by group in Markdown, with Brazil's registration apart", () => {
    expect(tableByGroup(results).split("\n")).toEqual([
      "| Plans | Modules | Passed | Review | Warning | Skipped | Failed | Unfinished | Unlisted |",
      "| --- | --: | --: | --: | --: | --: | --: | --: | --: |",
      "| Plain FAPI | 2 | 1 | 1 | 0 | 0 | 0 | 0 | 0 |",
      "| OpenID Connect | 1 | 0 | 0 | 0 | 0 | 1 | 0 | 1 |",
      "| Total | 3 | 1 | 1 | 0 | 0 | 1 | 0 | 1 |",
      "| Brazil's registration, with a stand-in directory | 1 | 0 | 0 | 0 | 0 | 1 | 0 | 0 |",
    ]);
  });

  test("go to a file with the counts for each plan, and come back", async () => {
    await using folder = await temporaryFolder();
    const file = join(folder.path, "results.json");
    await expect(readResults(file)).rejects.toThrow("is not the results.json of a run");
    writeResults(file, "5", results);
    expect(JSON.parse(await readFile(file, "utf8")).plans.a).toMatchObject({ modules: 2, passed: 1, review: 1 });
    expect(await readResults(file)).toEqual(results);
  });
});

describe("running", () => {
  test("keeps to its slots and lanes, and lets a sleeper wait beside them", async () => {
    const events = [];
    const awake = Promise.withResolvers();
    const task = (name, lane, sleeps, work) => ({
      lane,
      sleeps,
      async run() {
        events.push(`+${name}`);
        await work();
        events.push(`-${name}`);
      },
    });
    const tasks = [
      task("a1", "a", false, () => {}),
      task("a2", "a", false, () => void setTimeout(awake.resolve)),
      task("b", "b", false, () => {}),
      task("sleeper", "c", true, () => awake.promise),
    ];
    await schedule(tasks, 1, 1);
    expect(events.join(" ")).toBe("+sleeper +a1 -a1 +b -b +a2 -a2 -sleeper");
  });

  test("goes on when a gateway or a module breaks, and counts what has not run as unfinished", async () => {
    await using folder = await temporaryFolder();
    const [basic, other] = ["oidc-basic", "fapi2-rar"].map((id) => PLANS.find((each) => each.id === id));
    const plan = { ...basic, config: undefined };
    const suite = {
      url: new URL("https://suite.example"),
      createPlan: async () => ({ id: "plan", modules: [{ testModule: "breaks" }, { testModule: "works" }] }),
      start: async (_, { testModule }) => (testModule === "works" ? "id" : Promise.reject(new Error("Reset."))),
      finish: async () => ({ status: "FINISHED", result: "PASSED" }),
      log: async () => [],
    };
    const seen = [];
    const results = await runPlans({
      suite,
      targets: new Map([
        [plan.site, { issuer: "https://gateway.example", login: [] }],
        [other.site, new Error("No gateway.")],
      ]),
      registrations: [plan, other].map((each) => ({ plan: each, aliases: [], clients: [{}, {}], share: 0 })),
      isChosen: () => true,
      slots: 1,
      moduleMs: 1000,
      logDir: folder.path,
      onProgress: (soFar) => seen.push(soFar.map(({ verdict }) => verdict)),
    });
    expect(results[0].absent).toContain("The plan has no module ensure-request-object-with-redirect-uri.");
    expect(seen[0]).toEqual(["unfinished", "unfinished"]);
    expect(results.map(({ module, faults }) => [module, ...faults])).toEqual([
      ["breaks", "Reset."],
      ["works"],
      ["*", "No gateway."],
    ]);
  });
});
