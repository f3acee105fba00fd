import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { REQUEST_URI_SECONDS } from "../../src/policy/limits.ts";
import { PATHS } from "../../src/policy/paths.ts";
import { type Client, registration } from "./clients.ts";
import { bodyOf, Connection } from "./connection.ts";
import { compare, type Plan, runRound, spread } from "./measure.ts";
import { type Gateway, type GatewayOptions, startGateway } from "./servers/gateway.ts";
import { resource, type Workload } from "./workloads.ts";

const STARTS = 5;
/** workerd keeps files open for each object that was lately used, so it is restarted after this many. */
const AT_ONCE = 500;

/** A gateway with `count` registered clients, beside one with the same config and none. */
export async function measureRegistered(
  plan: Plan,
  options: GatewayOptions,
  count: number,
  progress: (step: string) => void,
) {
  const registrationToken = randomBytes(32).toString("base64url");
  await using empty = await startGateway({ ...options, registrationToken });
  await using crowded = await startGateway({ ...options, registrationToken });
  const [configured] = options.clients;

  const ids = new Set<string>();
  for (let done = 0; done < count; done += AT_ONCE) {
    progress(`registering clients: ${done} of ${count}`);
    const job = registering(configured, registrationToken, ids);
    await runRound(crowded, job, Math.min(AT_ONCE, count - done), plan.connections);
    await crowded.restart(() => {});
  }
  assert.equal(ids.size, count);
  progress("waiting for the new objects' alarms");
  await outlastAlarms(crowded);

  progress("start-up with registered clients");
  const starts = { noneRegistered: [] as number[], manyRegistered: [] as number[] };
  for (let round = 0; round < STARTS; round++) {
    starts.noneRegistered.push(await timeRestart(empty));
    starts.manyRegistered.push(await timeRestart(crowded));
  }

  progress("metadata and API calls with registered clients");
  const document = await readMetadata(empty);
  const metadata: Workload = (server) => async () => async (connection) => {
    const answer = await connection.get(PATHS.openidMetadata);
    return () => assert.equal(bodyOf(answer).replaceAll(server.origin, empty.origin), document);
  };
  // Reading metadata twice is no replay.
  const reading = (server: Gateway) => ({ server: { ...server, remembers: false }, workload: metadata, clients: [] });
  const [id] = ids;
  const workloads = {
    metadata: await compare(plan, { noneRegistered: reading(empty), manyRegistered: reading(crowded) }),
    resource: await compare(plan, {
      configured: { server: crowded, workload: resource, clients: [configured] },
      registered: { server: crowded, workload: resource, clients: [{ ...configured, id }] },
    }),
  };
  const startUpMs = { noneRegistered: spread(starts.noneRegistered), manyRegistered: spread(starts.manyRegistered) };
  return { count, workloads, startUpMs };
}

/** Each registers the metadata of the configured client, so that the two kinds differ only in where they are kept. */
function registering(like: Client, token: string, ids: Set<string>) {
  const body = JSON.stringify({ ...registration(like), client_id: undefined, scope: "openid accounts" });
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  return async () => async (connection: Connection) => {
    const answer = await connection.post(PATHS.register, body, headers);
    return () => ids.add(JSON.parse(bodyOf(answer, 201)).client_id);
  };
}

/** Each new object's alarm wakes it once. Thousands would use up workerd's files, and its time during the rounds. */
async function outlastAlarms(gateway: Gateway): Promise<void> {
  for (const end = Date.now() + (REQUEST_URI_SECONDS + 15) * 1000; Date.now() < end; ) {
    await setTimeout(5000);
    await gateway.restart(() => {});
  }
}

/** From starting workerd on its data to the first metadata, which is when that is built. */
async function timeRestart(gateway: Gateway): Promise<number> {
  let begin = 0;
  await gateway.restart(() => {
    begin = performance.now();
  });
  await readMetadata(gateway);
  return performance.now() - begin;
}

async function readMetadata({ origin }: Gateway): Promise<string> {
  await using connection = new Connection(origin);
  return bodyOf(await connection.get(PATHS.openidMetadata));
}
