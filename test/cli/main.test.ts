import { expect, test } from "vitest";
import { workspace } from "../support/command.ts";
import { SAVED_AS } from "../support/editors.ts";

test("every command has help, and refuses a flag that it does not know", async () => {
  await using folder = await workspace();
  const commands = (await folder.run("--help")).output.match(/(?<=^ {2})\w+/gm) ?? [];
  expect(commands).toEqual([
    "init",
    "start",
    "call",
    "certificate",
    "check",
    "client",
    "grants",
    "request",
    "keys",
    "deploy",
    "doctor",
    "export",
    "import",
    "unfreeze",
    "prebuild",
  ]);
  for (const name of commands) {
    const [help, wrong] = await Promise.all([folder.run(name, "--help"), folder.run(name, "--wrong")]);
    expect(help).toEqual({ code: 0, output: expect.stringMatching(`^Usage: fapi-edge ${name}`) });
    expect(wrong).toEqual({ code: 2, output: expect.stringContaining(`See: fapi-edge ${name} --help`) });
  }
});

test.each([
  [[], "Name the command: init, start"],
  [["chek"], 'Unknown command "chek"; the nearest valid name is "check"'],
  [["constructor"], 'Unknown command "constructor"'],
  [["check", "a", "b"], 'Expected one file, but found "a" "b"'],
  [["start", "--port", "http"], '--port expects a number from 0 to 65534, but found "http"'],
  [["doctor", "https://localhost/tenant"], "expected only a scheme and a host"],
])("%j is wrong usage", async (args, message) => {
  await using folder = await workspace();
  expect(await folder.run(...args)).toEqual({ code: 2, output: expect.stringContaining(message) });
});

const FAULTY = `{
  "routes": [{ "path": "/api/*", "scope": "acounts", "upstream": "https://api.example.com" }],
  "issuer": "http://auth.example.com",
  "scopes": { "accounts": "Accounts" },
  "clents": []
}`;

test.each(["check", "prebuild"])("%s reports all faults at once, in the file's order", async (command) => {
  await using folder = await workspace({ "gateway.json": SAVED_AS[3]?.[1](FAULTY) });
  const { code, output } = await folder.run(command);
  expect(code).toBe(1);
  expect(output.trimEnd().split("\n")).toEqual([
    'gateway.json:2:34 routes[0].scope: "acounts" is not declared under "scopes"; the nearest valid name is "accounts"',
    "gateway.json:3:3 issuer: expected an https:// URL without a user name (http:// only for localhost)",
    'gateway.json:5:3 clents: unknown member; the nearest valid name is "clients"',
  ]);
});

test("check says what a valid file holds, and why another cannot be read", async () => {
  await using folder = await workspace({ "a.json": { issuer: "https://auth.example.com/" }, "b.json": '"{}"' });
  const valid = await folder.run("check", "a.json");
  expect(valid.code).toBe(0);
  expect(valid.output).toMatch(/Issuer +https:\/\/auth.example.com\n.*Secrets +SIGNING_KEY_ES256, SIGNING_KEY_PS256/s);
  expect(await folder.run("check", "--config", "b.json")).toEqual({
    code: 1,
    output: "b.json:1:1: expected a JSON object\n",
  });
  expect(await folder.run("check")).toEqual({ code: 1, output: "Cannot read gateway.json: there is no such file.\n" });
});
