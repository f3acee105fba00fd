import { cp, readdir } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, expect, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { workspace } from "../support/command.ts";
import { tlsFetch } from "../support/index.ts";
import { snapshot, succeeds, type } from "./terminal.ts";

const source = await snapshot();
afterAll(() => source[Symbol.asyncDispose]());

async function packed(): Promise<string> {
  await succeeds("npm ci && npm pack", source.path);
  return join(source.path, (await readdir(source.path)).find((name) => name.endsWith(".tgz")) ?? "");
}

test.each([
  ["npm pack", packed],
  ["a git URL", async () => `git+${pathToFileURL(source.path)}`],
])("installed from %s, a new project runs the main job", async (_, locate) => {
  await using project = await workspace();
  const run = (command: string) => succeeds(command, project.path);
  await run(`npm init -y && npm install "${await locate()}"`);
  for (const command of (await run("npx fapi-edge --help")).match(/(?<=^ {2})\w+/gm) ?? []) {
    expect(await run(`npx fapi-edge ${command} --help`)).toContain(`Usage: fapi-edge ${command}`);
  }
  for (const command of ["grants list", "export backup.jsonl", "unfreeze"]) {
    // Before the project has a Node of its own, the machine's may be too old. Either way the answer is a sentence.
    const { code, output } = await type(`npx fapi-edge ${command}`, project.path).finished;
    expect([code, output]).toEqual([1, expect.stringMatching(/^[^\n]*(needs Node 24|No gateway is running)/)]);
  }
  await run("npx fapi-edge init --yes && npm install");
  await run("npx fapi-edge client add app --generate --scope accounts && npx fapi-edge keys rotate");

  await using started = type("npm start -- --port 0 --state state", project.path);
  const [, issuer, mtls] = /Issuer +(\S+)\s+mTLS +(\S+)/.exec(await started.printed(/Press Ctrl-C/)) ?? [];
  const ca = await project.read("state/ca.pem");
  const send = tlsFetch(ca, {
    cert: await project.read("state/clients/sample-mtls.pem"),
    key: await project.read("state/clients/sample-mtls-key.pem"),
  });
  const body = new URLSearchParams({ grant_type: "client_credentials", client_id: "sample-mtls", scope: "accounts" });
  const { access_token } = await (await send(`${mtls}/oauth2/token`, { method: "POST", body })).json();
  const call = [`${mtls}/sample/accounts`, { headers: { authorization: `Bearer ${access_token}` } }] as const;
  expect(await (await send(...call)).json()).toMatchObject({ client_id: "sample-mtls" });
  expect((await tlsFetch(ca)(...call)).headers.get("fapi-control")).toBe("access.certificate");
  await run(`npx fapi-edge doctor ${issuer} --ca state/ca.pem --client sample-mtls`);

  const refused = await type("npm run deploy -- --dry-run", project.path).finished;
  expect(refused).toEqual({ code: 1, output: expect.stringContaining("the dev login") });
  await project.write("gateway.json", { issuer: "https://auth.bank.internal" });
  expect(await run("npm run deploy -- --dry-run")).toContain("Total Upload");

  await cp(join(import.meta.dirname, "user-worker.ts"), join(project.path, "src/user-worker.ts"));
  const tools = (["typescript", "@cloudflare/workers-types"] as const).map(
    (name) => `${name}@${manifest.devDependencies[name]}`,
  );
  await run(`npm install --save-dev ${tools.join(" ")}`);
  const flags = "--noEmit --strict --module preserve --lib es2024 --types @cloudflare/workers-types";
  await run(`npx tsc ${flags} src/worker.ts src/user-worker.ts`);
});
