import { type Contender, compare, type Figures, type Plan, ratio } from "./measure.ts";
import { type GatewayOptions, startGateway } from "./servers/gateway.ts";
import { startPeer } from "./servers/peer.ts";
import { peakMemoryMb } from "./servers/processes.ts";
import type { Server } from "./servers/server.ts";
import { startFloor } from "./servers/stateless.ts";
import { direct, flow, resource, route, token } from "./workloads.ts";

export const WORKLOADS = { token, flow, resource, route };
export type WorkloadName = keyof typeof WORKLOADS;

interface Choices {
  workloads: WorkloadName[];
  /** How many of the clients send. */
  senders: number;
  /** Whether to add a gateway whose rate limits are bound. */
  rateLimits: boolean;
  peerProcesses: number;
  upstream: Server;
  /** Another build of the gateway. */
  other?: GatewayOptions["project"];
}

const LIMITED = { wrapper: "limited.js", entrypoints: { ADDRESS_RATE_LIMIT: "Limiter", CLIENT_RATE_LIMIT: "Limiter" } };

/** The gateway beside the peer, the floor and a direct call. */
export async function measureComparison(
  plan: Plan,
  options: GatewayOptions,
  choices: Choices,
  progress: (step: string) => void,
) {
  await using gateway = await startGateway(options);
  await using limited = choices.rateLimits ? await startGateway({ ...options, ...LIMITED }) : undefined;
  await using other = choices.other && (await startGateway({ ...options, project: choices.other }));
  await using peerRedis = await startPeer(options, "redis", choices.peerProcesses);
  await using peerMemory = await startPeer(options, "memory");
  await using floor = await startFloor(options);
  const ours = { gateway, ...(limited && { limited }), ...(other && { other }) };
  const all = { ...ours, peerRedis, peerMemory, floor };
  const lineUps = { token: all, flow: { ...ours, peerRedis, peerMemory }, resource: all, route: ours };

  const clients = options.clients.slice(0, choices.senders);
  const workloads: Record<string, Record<string, Figures>> = {};
  const ratios: Record<string, ReturnType<typeof ratio>> = {};
  for (const name of choices.workloads) {
    progress(name);
    const contenders: Record<string, Contender> = {};
    for (const [label, server] of Object.entries(lineUps[name])) {
      contenders[label] = { server, workload: WORKLOADS[name], clients };
    }
    if (name === "route") contenders.direct = { server: choices.upstream, workload: direct, clients };
    const figures = await compare(plan, contenders);
    workloads[name] = figures;
    if (figures.peerRedis) ratios[name] = ratio(figures.gateway, figures.peerRedis);
  }
  const memory = Object.entries(all).map(([label, { pids }]) => [label, peakMemoryMb(pids)] as const);
  return { ratios, workloads, peakMemoryMb: Object.fromEntries(memory) };
}
