import { join } from "node:path";
import { expect, test } from "vitest";
import { productionFaults } from "../../src/cli/deploy/readiness.ts";
import { readDevVars } from "../../src/cli/local/dev-vars.ts";
import { readWorkerConfig } from "../../src/cli/wrangler.ts";
import { parseConfig } from "../../src/config/parse.ts";
import { suggest } from "../../src/config/suggest.ts";
import { workspace } from "../support/command.ts";
import { REPOSITORY } from "../support/project.ts";

const issuer = "https://auth.bank.internal";

async function devVars(contents: string | Buffer): Promise<string | undefined> {
  await using folder = await workspace({ ".dev.vars": contents });
  return (await readDevVars(join(folder.path, ".dev.vars")))?.text;
}

test(".dev.vars is read as editors save it, and no secret is cut short", async () => {
  expect(await devVars(Buffer.from("A=é€", "utf16le").swap16())).toBe("A=é€");
  expect(await devVars(Buffer.from([0x41, 0x3d, 0xe9, 0x80]))).toBe("A=é€");
  expect(await devVars("A='x\nB=y#z'")).toContain("y#z");
  await expect(devVars("A=1\nexport B=y#z")).rejects.toThrow('the value of B ends at its "#"');
});

test("only a near name is suggested", () => {
  const names = ["add", "start", "list", "ES256"];
  expect(["remove", "grants"].map((typed) => suggest(typed, names))).toEqual(["", ""]);
  expect(["lsit", "es256"].map((typed) => /"(.*)"/.exec(suggest(typed, names))?.[1])).toEqual(["list", "ES256"]);
});

test("a quoted number or boolean is told so, and the platform's places are accepted", () => {
  expect(() => parseConfig({ issuer, clients: [{ partitions: "20" }] })).toThrow("write 20 without the quotes");
  expect(() => parseConfig({ issuer, audit: { authorization_details: "false" } })).toThrow("write false without");
  const store = { jurisdiction: "us", location_hint: "apac-ne" };
  expect(parseConfig({ issuer, store }).store).toEqual(store);
});

test("hostnames are all in wrangler.toml or none, and a variable's name is no placeholder", () => {
  const route = {
    path: "/api/*",
    upstream: "https://api.bank.internal",
    upstream_headers_env: { "x-key": "YOUR_KEY" },
  };
  const settings = parseConfig({ issuer, mtls: { origin: "https://mtls.bank.internal" }, routes: [route] });
  const worker = readWorkerConfig(REPOSITORY);
  const faults = (...routes: string[]) =>
    [...productionFaults(settings, { ...worker, routes })].map(({ path }) => path);
  expect(faults()).toEqual([]);
  expect(faults("auth.bank.internal/*")).toEqual([["mtls", "origin"]]);
  expect(faults("*.bank.internal/*")).toEqual([]);
  expect(worker.observability).toMatchObject({ redact_query_string: true });
}, 60_000);
