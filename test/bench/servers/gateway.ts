import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { type Bundle, withConfig } from "../../../src/cli/local/bundle.ts";
import type { Project } from "../../../src/cli/local/project.ts";
import { freePort } from "../../support/command.ts";
import { type Client, registration } from "../clients.ts";
import { API_PATH } from "../workloads.ts";
import type { Server, Setting } from "./server.ts";
import { plainModule, startWorkerd } from "./workerd.ts";

export interface GatewayOptions extends Setting {
  project: Project;
  /** The origin of the API behind the route. */
  upstream?: string;
  /** A file in ../workers to run as the main module. It imports the bundle as `gateway.js`. */
  wrapper?: string;
  entrypoints?: Record<string, string>;
  operator?: Client;
  /** Lets clients register with this initial access token. */
  registrationToken?: string;
  /** Members that replace those of the config. */
  changes?: object;
  variables?: Record<string, string>;
}

export interface Gateway extends Server {
  /** Where the objects' databases are. */
  objectsDir: string;
  config: object;
  /** Stops workerd, runs `meanwhile`, and starts it again on the same data. */
  restart(meanwhile: () => void): Promise<void>;
}

/** The bundle that wrangler would deploy, with its objects on disk. */
export async function startGateway(options: GatewayOptions): Promise<Gateway> {
  const { project, key, clients, upstream, wrapper, entrypoints, registrationToken } = options;
  const dir = await mkdtemp(join(options.dir, "gateway-"));
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const operators = options.operator ? [{ ...registration(options.operator), operator: true }] : [];
  const config = {
    issuer: origin,
    keys: [{ alg: "ES256", private_key_env: "SIGNING_KEY" }],
    store: storeSettings(project),
    login: { type: "dev" },
    scopes: { accounts: "See your accounts and balances" },
    clients: [...clients.map((client) => ({ ...registration(client), scope: "openid accounts" })), ...operators],
    ...(registrationToken && {
      registration: { initial_access_token_env: "REGISTRATION_TOKEN", scope: "openid accounts" },
    }),
    routes: upstream ? [{ path: `${API_PATH}/*`, methods: ["GET"], scope: "accounts", upstream }] : [],
    ...options.changes,
  };
  const [main, ...rest] = withConfig(project.bundle, config);
  const modules: Bundle = [...(wrapper ? [await plainModule(wrapper)] : []), { ...main, path: "gateway.js" }, ...rest];
  const variables = {
    ...options.variables,
    SIGNING_KEY: JSON.stringify(key.privateJwk),
    ...(registrationToken && { REGISTRATION_TOKEN: registrationToken }),
  };
  const start = () => startWorkerd({ dir, port, project, modules, variables, store: true, entrypoints });

  let running = await start();
  return {
    origin,
    key,
    config,
    remembers: true,
    objectsDir: join(dir, "objects", "store"),
    get pids() {
      return [running.pid];
    },
    async restart(meanwhile) {
      await running[Symbol.asyncDispose]();
      meanwhile();
      running = await start();
    },
    [Symbol.asyncDispose]: () => running[Symbol.asyncDispose](),
  };
}

/** Those of the checkout's own gateway.json, which is where `init` takes them from. */
function storeSettings({ bundle }: Project): unknown {
  const config = bundle.find(({ path }) => path.endsWith("gateway.json"));
  return JSON.parse(Buffer.from(config?.contents ?? "{}").toString()).store;
}
