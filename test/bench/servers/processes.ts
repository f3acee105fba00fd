import { type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { connect, type NetConnectOpts } from "node:net";
import { setTimeout } from "node:timers/promises";

const START_TIMEOUT_MS = 60_000;

export interface Process extends AsyncDisposable {
  pid: number;
}

/** Starts a server, and waits until it accepts connections. It ends with this process at the latest. */
export async function startProcess(
  [command, ...args]: string[],
  address: NetConnectOpts,
  { log, ...options }: SpawnOptions & { log?: number } = {},
): Promise<Process> {
  const child = spawn(command, args, { ...options, stdio: ["ignore", log ?? "ignore", "pipe"] });
  let complaints = "";
  child.stderr?.on("data", (chunk) => {
    complaints = (complaints + chunk).slice(-2000);
  });
  await once(child, "spawn").catch(() => Promise.reject(new Error(`Cannot run ${command}. Is it installed?`)));
  const closed = once(child, "close");
  const kill = () => child.kill("SIGKILL");
  process.setMaxListeners(0).once("exit", kill);

  const deadline = Date.now() + START_TIMEOUT_MS;
  while (!(await accepts(address))) {
    if (child.exitCode !== null || Date.now() > deadline) throw new Error(`${command} did not start. ${complaints}`);
    await setTimeout(2);
  }
  child.once("close", (code, signal) => {
    if (!child.killed) console.error(`${command} ended by itself (${code ?? signal}). ${complaints}`);
  });
  return {
    pid: Number(child.pid),
    async [Symbol.asyncDispose]() {
      process.off("exit", kill);
      kill();
      await closed;
    },
  };
}

function accepts(address: NetConnectOpts): Promise<boolean> {
  const socket = connect(address);
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** The time that all threads of these processes have spent on a CPU, in user and kernel mode. */
export function cpuMs(pids: number[]): number {
  const threads = pids.flatMap((pid) => readdirSync(`/proc/${pid}/task`).map((id) => `/proc/${pid}/task/${id}`));
  return sum(threads.map((thread) => Number.parseInt(readFileSync(`${thread}/schedstat`, "utf8"), 10))) / 1e6;
}

/** The sum of their highest resident sizes so far. */
export function peakMemoryMb(pids: number[]): number {
  return sum(pids.map((pid) => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]))) / 1024;
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
