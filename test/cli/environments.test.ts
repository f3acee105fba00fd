import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { customDomain } from "../../src/cli/init/template.ts";
import { OFFLINE, runWrangler } from "../../src/cli/wrangler.ts";
import { CLI, freshProject, runCommand, runScript, workspace } from "../support/command.ts";
import { cloudflareApi } from "./cloudflare-api.ts";

vi.setConfig({ testTimeout: 240_000 });

const failure = (message: string) => ({ code: 1, output: expect.stringContaining(message) });
const client = (name: string) => ({
  client_id: name,
  profile: "oauth2",
  token_endpoint_auth_method: "client_secret_post",
  client_secret_env: name,
  grant_types: ["client_credentials"],
});

test("an environment that is set up as the faults say has its own config, secrets and state", async () => {
  await using api = await cloudflareApi();
  const staging = { issuer: "https://staging.bank.internal", clients: [client("OWN"), client("OTHER")] };
  const files = { "gateway.json": { issuer: "https://live.bank.internal" }, "gateway.staging.json": staging };
  await using project = await workspace(files, freshProject());
  const plainDeploy = () => runWrangler(["deploy", "--env", "staging"], project.path, { ...OFFLINE, ...api.env });
  const toml = `${await project.read("wrangler.toml")}\n${customDomain("live.bank.internal")}\n`;
  await project.write("wrangler.toml", `${toml}[env.staging]\n`);
  await expect(plainDeploy()).rejects.toThrow("would bundle gateway.json, not gateway.staging.json");

  await project.write("wrangler.toml", toml);
  const { output } = await project.run("check", "-e", "staging");
  expect(output).toContain("Copy src/worker.ts to src/worker.staging.ts");
  const section = /^\[env\.staging\]\n(.+\n)+/m.exec(output)?.[0] ?? "";
  expect(section.match(/^\w+/gm)).toEqual(["main", "build", "routes", "durable_objects", "ratelimits"]);
  await project.write("wrangler.toml", toml + section);
  const worker = await project.read("src/worker.ts");
  await project.write("src/worker.staging.ts", worker);
  await expect(plainDeploy()).rejects.toThrow("must import gateway.staging.json");
  expect(api.account.uploads).toEqual([]);

  await project.write("src/worker.staging.ts", worker.replace("gateway.json", "gateway.staging.json"));
  await project.run("keys", "generate", "--env", "staging");
  const variables = { ...api.env, CLOUDFLARE_ENV: "staging", OWN: "one", OTHER: "two" };
  const deployed = await runCommand(["deploy"], project.path, variables);
  expect(deployed.code, deployed.output).toBe(0);
  expect(api.account.secrets.get("SIGNING_KEY_ES256")).toBe(
    await project.read(".secrets/staging/SIGNING_KEY_ES256.json"),
  );
  expect(api.account.requests.filter((route) => /\/fapi-edge(\/|$)/.test(route))).toEqual([]);
  expect(api.account.code).toContain("staging.bank.internal");
  expect(api.account.code).not.toContain("live.bank.internal");

  await project.write(".dev.vars", "OTHER=live\n");
  await project.write(".dev.vars.staging", Buffer.from("\ufeffOWN='sé#cret'\r\n", "utf16le"));
  await using started = runScript([CLI, "start", "--env", "staging", "--port", "0"], project.path);
  const welcome = await started.printed(/Ctrl-C/);
  expect(welcome.match(/^Warning.*/gm)).toEqual([
    "Warning: OTHER is not set. Put it in the environment or in .dev.vars.staging.",
  ]);
  expect([".local/env/staging/keys", ".local/keys"].map((dir) => existsSync(join(project.path, dir)))).toEqual([
    true,
    false,
  ]);
});

test("CLOUDFLARE_ENV alone deploys gateway.json to an environment that has no config of its own", async () => {
  await using api = await cloudflareApi();
  await using project = await workspace({ "gateway.json": { issuer: "https://live.bank.internal" } }, freshProject());
  const store = 'durable_objects = { bindings = [{ name = "STORE", class_name = "StoreObject" }] }';
  const toml = `${await project.read("wrangler.toml")}\n${customDomain("live.bank.internal")}\n`;
  await project.write("wrangler.toml", `${toml}[env.live]\n${store}\n`);
  const deployed = await runCommand(["deploy"], project.path, { ...api.env, CLOUDFLARE_ENV: "live" });
  expect(deployed).toEqual({ code: 0, output: expect.stringContaining('so "live" gets gateway.json') });
  expect(api.account.requests.join()).toContain("/fapi-edge-live");
  expect(api.account.requests.filter((route) => /\/fapi-edge(\/|$)/.test(route))).toEqual([]);
});

test("check gives the issuer that start serves, and refuses an IP address only behind a public one", async () => {
  const routes = [{ path: "/api/*", upstream: "https://203.0.113.7" }];
  await using project = await workspace({ "gateway.json": { issuer: "http://localhost:8787", routes } });
  expect(await project.run("check")).toEqual({ code: 0, output: expect.stringContaining("https://localhost:8787") });
  await project.write("gateway.json", { issuer: "https://auth.bank.internal", routes });
  expect(await project.run("check")).toEqual(failure("names an IP address"));
  expect((await project.run("check", "--env", "../x")).code).toBe(2);
});
