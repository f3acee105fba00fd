import { execFileSync, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { cp } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { expect } from "vitest";
import { OFFLINE } from "../../src/cli/wrangler.ts";
import { type RunningCommand, type Workspace, watch, workspace } from "../support/command.ts";
import { REPOSITORY } from "../support/project.ts";

/** A new user's terminal: the machine's own Node, and nothing that npm set up for this checkout. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_|NODE(_ENV|_PATH)?$|INIT_CWD)/.test(name)),
  ),
  ...OFFLINE,
  NO_COLOR: "1",
  PATH: process.env.PATH?.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
};

/** Disposing presses Ctrl-C, which goes to the whole process group. */
export function type(command: string, cwd: string): RunningCommand {
  const shell = spawn(command, { cwd, env, shell: true, detached: true });
  return watch(shell, () => process.kill(-Number(shell.pid), "SIGINT"));
}

export async function succeeds(command: string, cwd: string): Promise<string> {
  const { code, output } = await type(command, cwd).finished;
  expect(code, `${command}\n${output}`).toBe(0);
  return output;
}

/** The work tree as a repository of its own, so that changes count before they are committed. */
export async function snapshot(): Promise<Workspace> {
  const source = await workspace();
  const listing = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  for (const file of execFileSync("git", listing, { cwd: REPOSITORY, encoding: "utf8" }).split("\0")) {
    if (file && existsSync(join(REPOSITORY, file))) await cp(join(REPOSITORY, file), join(source.path, file));
  }
  const commit = "git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit -qm Snapshot";
  await succeeds(`git init -q && git add . && ${commit}`, source.path);
  console.log(`Installing with Node ${await succeeds("node --version", source.path)}`);
  return source;
}
