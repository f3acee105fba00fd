import type { measureComparison } from "./comparison.ts";
import type { measureLatency } from "./latency.ts";
import { type Figures, ratio, type Spread } from "./measure.ts";
import type { measureRegistered } from "./registered.ts";
import type { measureScale } from "./scale.ts";
import type { StoreUse } from "./store-use.ts";

type Comparison = Awaited<ReturnType<typeof measureComparison>> & { store: Record<string, StoreUse> };
type Scale = Awaited<ReturnType<typeof measureScale>>;

const TARGET = { atScale: 0.9, registered: 0.85 };
/** The least throughput and the most CPU against the peer, by the number of clients that send. */
const AGAINST_PEER: Record<number, Record<string, [throughput: number, cpu: number]>> = {
  100: { resource: [1.5, 0.5], token: [1.25, 0.6], flow: [1, 0.75] },
  1: { resource: [2, 0.4] },
};
/** Each large case, and the small one that it is held against. */
const SMALL_CASES = { manyClients: "small", manyGrants: "small", manyClientsAllSending: "smallAllSending" };

export function describeComparison({ workloads, ratios, peakMemoryMb, store }: Comparison, senders: number): string {
  return [
    figuresTable(workloads),
    table(
      ["Against the peer on Redis", "Throughput", "CPU"],
      Object.entries(ratios).map(([name, { throughput, cpu }]) => {
        const [least, most] = AGAINST_PEER[senders]?.[name] ?? [];
        if (!least || !most) return [name, throughput.toFixed(2), cpu.toFixed(2)];
        return [
          name,
          `${verdict(throughput, throughput >= least)} (at least ${least})`,
          `${verdict(cpu, cpu <= most)} (at most ${most})`,
        ];
      }),
    ),
    table(
      ["Server", "Peak memory, MB"],
      Object.entries(peakMemoryMb).map(([name, size]) => [name, size.toFixed(0)]),
    ),
    table(
      ["Requests", "Store calls", "Rows read", "Rows written"],
      Object.entries(store).map(([name, use]) => [name, ...[use.calls, use.rowsRead, use.rowsWritten].map(String)]),
    ),
  ].join("\n\n");
}

export function describeScale({ workloads, startUpMs, databaseMb }: Scale): string {
  const ratios = Object.entries(workloads).flatMap(([name, cases]) =>
    Object.entries(SMALL_CASES).map(([large, small]) => {
      const { throughput } = ratio(cases[large], cases[small]);
      return [name, large, verdict(throughput, throughput >= TARGET.atScale)];
    }),
  );
  return [
    figuresTable(workloads),
    table(["Workload", "Case", `Throughput against the small case, at least ${TARGET.atScale}`], ratios),
    table(
      ["Worker", "Start-up, ms"],
      Object.entries(startUpMs).map(([name, times]) => [name, range(times, 0)]),
    ),
    `The database of manyGrants holds ${databaseMb.toFixed(0)} MB.`,
  ].join("\n\n");
}

export function describeRegistered(results: Awaited<ReturnType<typeof measureRegistered>>): string {
  const { count, workloads, startUpMs } = results;
  const { metadata, resource } = workloads;
  const speeds = {
    "Start-up, against none registered": startUpMs.noneRegistered.median / startUpMs.manyRegistered.median,
    "Metadata, against none registered": ratio(metadata.manyRegistered, metadata.noneRegistered).throughput,
    "A registered client's API call, against a configured one's": ratio(resource.registered, resource.configured)
      .throughput,
  };
  return [
    figuresTable(workloads),
    table(
      ["Gateway", "Restart to the first metadata, ms"],
      Object.entries(startUpMs).map(([name, times]) => [name, range(times, 0)]),
    ),
    table(
      [`With ${count} registered clients`, `Speed, at least ${TARGET.registered}`],
      Object.entries(speeds).map(([name, speed]) => [name, verdict(speed, speed >= TARGET.registered)]),
    ),
  ].join("\n\n");
}

export function describeLatency({ delays, addedMs }: Awaited<ReturnType<typeof measureLatency>>): string {
  return table(
    [
      `Added by a route, with ${delays.call} ms a store call and ${delays.commit} ms a commit`,
      "p50, ms",
      "Mean, ms",
      "p99, ms",
    ],
    Object.entries(addedMs).map(([name, { p50, mean, p99 }]) => [name, ...[p50, mean, p99].map((ms) => ms.toFixed(1))]),
  );
}

function figuresTable(workloads: Record<string, Record<string, Figures>>): string {
  const rows = Object.entries(workloads).flatMap(([workload, servers]) =>
    Object.entries(servers).map(([server, { perSecond, p50Ms, p99Ms, cpuMs }]) => [
      workload,
      server,
      range(perSecond, 0),
      range(p50Ms, 1),
      range(p99Ms, 1),
      range(cpuMs, 2),
    ]),
  );
  return table(["Workload", "Server", "Per second", "p50, ms", "p99, ms", "CPU, ms"], rows);
}

function range({ median, min, max }: Spread, digits: number): string {
  return `${median.toFixed(digits)} (${min.toFixed(digits)}–${max.toFixed(digits)})`;
}

function verdict(value: number, isMet: boolean): string {
  return `${value.toFixed(2)}, ${isMet ? "met" : "missed"}`;
}

/** In Markdown. */
function table(head: string[], rows: string[][]): string {
  const widths = head.map((title, column) => Math.max(title.length, ...rows.map((row) => row[column].length)));
  const line = (cells: string[]) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`;
  return [head, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n");
}
