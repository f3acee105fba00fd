import { afterAll, expect, test } from "vitest";
import { printable } from "../../src/cli/printable.ts";
import { parseConfig } from "../../src/config/parse.ts";
import { CLI, freshProject, runScript, workspace } from "../support/command.ts";

const started = new AsyncDisposableStack();
afterAll(() => started.disposeAsync());

const config = { issuer: "https://localhost", login: { type: "dev" } };
const project = started.use(await workspace({ "gateway.json": config }, freshProject()));
const setUp = await project.run("client", "add", "ann", "--operator", "--generate");
await started.use(runScript([CLI, "start", "--port", "0"], project.path)).printed(/Press Ctrl-C/);

async function output(...args: string[]): Promise<string> {
  const finished = await project.run(...args);
  expect(finished.code, finished.output).toBe(0);
  return finished.output;
}

test("one command makes an operator, who then adds, suspends, lists and removes a stored client", async () => {
  expect(setUp.output).toContain(".secrets/client-ann.json");
  expect(await project.read(".secrets/.gitignore")).toBe("*\n");
  expect(await output("client", "add", "app", "--stored", "--generate", "--name", "Budget")).toContain("the store of");
  expect(await project.read("gateway.json")).not.toContain("Budget");
  expect(await output("client", "suspend", "app")).toBe("Suspended app.\n");
  expect(await output("client", "list")).toMatch(/^app +suspended +operator +fapi2 +\S+ +Budget$/m);
  expect(JSON.parse(await output("grants", "list", "--json"))).toEqual({ grants: [] });
  expect(JSON.parse(await output("client", "remove", "app", "--json"))).toEqual({ removed: true });
}, 120_000);

test("an empty filter is wrong usage, and does not widen a revocation", async () => {
  const { code, output } = await project.run("grants", "revoke", "--client", "ann", "--sub", "");
  expect([code, output]).toEqual([2, expect.stringContaining("--sub needs one value")]);
});

test("text that a terminal would act on is shown as escapes", () => {
  expect(printable("Zoë\x1b[2J\x9b\n\u202e")).toBe("Zoë\\u001b[2J\\u009b\\u000a\\u202e");
});

test.each([
  [{ grant_types: ["authorization_code"], redirect_uris: ["https://app.example/cb"] }, /needs "client_credentials"/],
  [{ token_endpoint_auth_method: "client_secret_post", client_secret_env: "SECRET" }, /proves itself with one of/],
  [{ token_endpoint_auth_method: "none" }, /proves itself with one of/],
  [{ dpop_bound_access_tokens: false }, /needs dpop_bound_access_tokens/],
])("an operator cannot have %j", (changes, message) => {
  const sound = { client_id: "ann", profile: "oauth2", operator: true, dpop_bound_access_tokens: true };
  const client = { ...sound, jwks_uri: "https://app.example/jwks", grant_types: ["client_credentials"] };
  parseConfig({ ...config, clients: [client] });
  expect(() => parseConfig({ ...config, clients: [{ ...client, ...changes }] })).toThrow(message);
});
