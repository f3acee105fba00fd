import { randomBytes } from "node:crypto";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { PATHS } from "../../src/policy/paths.ts";
import { createClients } from "./clients.ts";
import { bodyOf, Connection } from "./connection.ts";
import { compare, type Figures, type Plan, runRound, spread } from "./measure.ts";
import { type Gateway, type GatewayOptions, startGateway } from "./servers/gateway.ts";
import type { Server } from "./servers/server.ts";
import { startUpstream } from "./servers/stateless.ts";
import { flow, resource, token } from "./workloads.ts";

const MANY_CLIENTS = 1000;
const MANY_GRANTS = 1_000_000;
const STARTS = 5;

/** Each large case beside the small one. One client sends, except where all do. */
export async function measureScale(plan: Plan, options: GatewayOptions, progress: (step: string) => void) {
  const many = [...options.clients, ...(await createClients(MANY_CLIENTS)).slice(options.clients.length)];
  const one = many.slice(0, 1);
  await using small = await startGateway(options);
  await using crowded = await startGateway({ ...options, clients: many });
  await using full = await startGateway(options);

  progress(`storing ${MANY_GRANTS} grants`);
  await runRound(full, await flow(full, one), 1, 1);
  let databaseMb = 0;
  await full.restart(() => {
    databaseMb = multiplyGrant(full);
  });

  const workloads: Record<string, Record<string, Figures>> = {};
  for (const [name, workload] of Object.entries({ token, flow, resource })) {
    progress(name);
    workloads[name] = await compare(plan, {
      small: { server: small, workload, clients: one },
      manyClients: { server: crowded, workload, clients: one },
      manyGrants: { server: full, workload, clients: one },
      smallAllSending: { server: small, workload, clients: options.clients },
      manyClientsAllSending: { server: crowded, workload, clients: many },
    });
  }

  progress("start-up");
  const startUpMs = {
    emptyWorker: await timeStart(() => startUpstream(options)),
    small: await timeStart(() => startGateway(options)),
    manyClients: await timeStart(() => startGateway({ ...options, clients: many })),
  };
  return { workloads, databaseMb, startUpMs };
}

/** Copies the one grant that a real flow left, under new ids and users. Gives the size of the database. */
export function multiplyGrant({ objectsDir }: Gateway, copies = MANY_GRANTS): number {
  const names = readdirSync(objectsDir).filter((file) => /^[0-9a-f]{64}\.sqlite$/.test(file));
  const [file] = names.map((name) => join(objectsDir, name)).filter(holdsGrant);
  using db = new DatabaseSync(file);
  db.function("secret", () => randomBytes(32).toString("base64url"));
  const columns = db.prepare("SELECT name FROM pragma_table_info('grants')").all();
  const values = columns.map(({ name }) => (name === "id" || name === "sub" ? "secret()" : name));
  db.exec(`PRAGMA cache_size = -2000000;
    WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < ${copies})
    INSERT INTO grants SELECT ${values} FROM (SELECT * FROM grants LIMIT 1), copies;
    PRAGMA wal_checkpoint(TRUNCATE)`);
  const { count } = db.prepare("SELECT count(*) AS count FROM grants").get() ?? {};
  if (Number(count) < copies) throw new Error(`Expected ${copies} grants, but stored ${count}.`);
  return statSync(file).size / 2 ** 20;
}

/** The others are those of the user index and the directory. */
function holdsGrant(file: string): boolean {
  using db = new DatabaseSync(file);
  const hasTable = db.prepare("SELECT 1 FROM sqlite_schema WHERE name = 'grants'").get();
  return Boolean(hasTable && db.prepare("SELECT 1 FROM grants WHERE sub != ''").get());
}

/** From writing the Worker's files and starting workerd, to its first answer. */
async function timeStart(start: () => Promise<Server>) {
  const times: number[] = [];
  while (times.length < STARTS) {
    const begin = performance.now();
    await using server = await start();
    await using connection = new Connection(server.origin);
    bodyOf(await connection.get(PATHS.jwks));
    times.push(performance.now() - begin);
  }
  return spread(times);
}
