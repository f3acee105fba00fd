import { basename } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { CONTROLS } from "../../src/policy/controls/index.ts";
import type { Area, Case, Context } from "./harness/case.ts";
import { type Site, startSite } from "./harness/site.ts";
import { formatTable, type Result } from "./harness/table.ts";

const files = import.meta.glob<Area>("./cases/*.ts", { eager: true, import: "default" });
const areas = Object.values(files);
const deployments = new Map<string, Promise<Site>>();
const results: Result[] = [];
let site: Site;

function deployment(name: string): Promise<Site> {
  const declared = areas.find((area) => area.deployments?.[name])?.deployments?.[name];
  if (!declared) throw new Error(`No area declares the deployment ${name}.`);
  const started = deployments.get(name) ?? startSite(areas, declared);
  deployments.set(name, started);
  return started;
}

async function proveRefusal({ control, answer, send }: NonNullable<Case["refusal"]>, context: Context) {
  const attempt = (broken: boolean) =>
    send({ ...context, broken, wrong: (bad, good) => (broken ? bad : good) as never });

  const accepted = await attempt(false);
  expect.soft(accepted.fault.error_description, "the unbroken request").toBeUndefined();
  expect(accepted.control, "the unbroken request").toBeUndefined();
  expect(accepted.status, "the unbroken request").toBeOneOf([200, 201, 204, 303]);

  const refused = await attempt(true);
  const { error, error_description } = refused.fault;
  expect(`${refused.status} ${error} ${refused.control}`, error_description).toBe(`${answer} ${control}`);
  // RFC 6749 §5.2.
  expect(error_description).toMatch(/^[\x20\x21\x23-\x5b\x5d-\x7e]+$/);
  expect(refused.headers.get("cache-control")).toContain("no-store");
  const id = refused.headers.get("x-fapi-interaction-id");
  expect(id).toMatch(/^[\da-f-]{36}$/);
  if (control.startsWith("upstream.")) return;
  const forwarded = site.apiCalls.filter(({ headers }) => headers["x-fapi-interaction-id"] === id);
  expect(forwarded, "calls that reached the API").toEqual([]);
}

beforeAll(async () => {
  site = await startSite(areas);
});

afterAll(async () => {
  process.stdout.write(`\n${formatTable(results)}\n\n`);
  await Promise.allSettled([site, ...deployments.values()].map(async (each) => (await each).stop()));
});

test("every control of the catalogue has a case, with the status and error of its row", () => {
  const covered = areas.flatMap(({ cases }) => cases.map(({ refusal }) => `${refusal?.control} ${refusal?.answer}`));
  const rows = Object.entries(CONTROLS).map(([name, { status, error }]) => `${name} ${status} ${error}`);
  expect(rows.filter((row) => !covered.includes(row))).toEqual([]);
});

for (const [file, { cases }] of Object.entries(files)) {
  describe(`${basename(file, ".ts")}:`, () => {
    for (const each of cases) {
      const { title, refusal, check } = each;
      for (const profile of each.profiles) {
        test(`${refusal ? `${refusal.control} refuses ` : ""}${title} (${profile})`, async ({ onTestFinished }) => {
          onTestFinished(
            ({ task }) => void results.push({ case: each, profile, passed: task.result?.state === "pass" }),
          );
          expect.hasAssertions();
          const context = { site, deployment, client: site.client(profile) };
          await (refusal ? proveRefusal(refusal, context) : check?.(context));
        });
      }
    }
  });
}
