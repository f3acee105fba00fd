import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { loadavg } from "node:os";
import { join } from "node:path";
import { buildProject } from "../../src/cli/local/project.ts";
import { CLI, runScript } from "../support/command.ts";
import { createKey } from "../support/keys.ts";
import { REPOSITORY } from "../support/project.ts";
import { createClients } from "./clients.ts";
import { runRound } from "./measure.ts";
import { multiplyGrant } from "./scale.ts";
import { type Gateway, startGateway } from "./servers/gateway.ts";
import { flow } from "./workloads.ts";

// `node test/bench/backup.ts GRANTS` exports that many grants with the command, and imports them into an empty store.

const grants = Number(process.argv[2]);
assert.ok(Number.isInteger(grants) && grants > 0 && grants <= 1_000_000, "Expected from 1 to 1000000 grants.");
// The size of a process includes garbage, so what is live is sampled just after a collection.
const PEAK = `data:text/javascript,let live = 0;
setInterval(() => {
  gc();
  const { heapUsed, external } = process.memoryUsage();
  live = Math.max(live, heapUsed + external);
}, 1000).unref();
process.on("exit", () => console.error("peak", process.resourceUsage().maxRSS, "live", live));`;

mkdirSync(join(REPOSITORY, ".local"), { recursive: true });
const dir = mkdtempSync(join(REPOSITORY, ".local", "bench-"));
process.once("exit", () => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));
setTimeout(() => process.exit(1), 30 * 60_000).unref();

const [project, key, [operator, ...clients]] = await Promise.all([
  buildProject(REPOSITORY),
  createKey(),
  createClients(2),
]);
writeFileSync(join(dir, "key.json"), JSON.stringify(operator.key.privateJwk));
const options = { dir, project, key, clients, operator };

async function measure(command: string, { config }: Gateway): Promise<void> {
  writeFileSync(join(dir, "gateway.json"), JSON.stringify(config));
  const begin = performance.now();
  const flags = ["--config", "gateway.json", "--key", "key.json", "--json"];
  const running = runScript(["--expose-gc", "--import", PEAK, CLI, command, "backup.jsonl", ...flags], dir);
  process.once("exit", () => running.process.kill());
  running.process.stderr?.pipe(process.stderr);
  const { code, output } = await running.finished;
  assert.ok(code === 0 && output.includes(`"grants":${grants},`), output);
  const seconds = Math.round((performance.now() - begin) / 1000);
  const peakMb = Math.round(Number(/peak (\d+)/.exec(output)?.[1]) / 1024);
  const liveMb = Math.round(Number(/live (\d+)/.exec(output)?.[1]) / 2 ** 20);
  const fileMb = Math.round(statSync(join(dir, "backup.jsonl")).size / 2 ** 20);
  console.log(JSON.stringify({ command, grants, seconds, peakMb, liveMb, fileMb, load: loadavg()[0] }));
}

{
  await using source = await startGateway(options);
  await runRound(source, await flow(source, clients), 1, 1);
  await source.restart(() => multiplyGrant(source, grants - 1));
  await measure("export", source);
}
await using target = await startGateway(options);
await measure("import", target);
