import type { LocalSite } from "../../src/cli/local/start.ts";
import type { Client } from "./clients.ts";
import type { Target } from "./target.ts";

export type Members = Record<string, unknown>;

/** A gateway config. Each site that a chosen plan names gets a gateway of its own. */
export interface Site {
  id: string;
  /** Its members of `gateway.json`, which a deployment needs too. They are merged over the clients and their scope. */
  members?: Members;
  /** The path of a route that answers GET with JSON. By default `/api/accounts`. */
  resource?: string;
  /** Values for the `…_env` variables of its config. */
  secrets?: Record<string, string>;
  /** Whether its gateway calls the suite, and so must trust the suite's certificate. */
  callsSuite?: boolean;
  /** Starts what a local gateway depends on. By default that is the sample bank, behind `resource`. */
  surround?(local: LocalSite, suite: URL, members: Members): Promise<Surroundings>;
}

export interface Surroundings {
  /** Merged over the site's members: routes, a login, a consent service. */
  members: Members;
  /** Tasks that lead the suite's browser through the login, if that is not the dev login. */
  login?: Target["login"];
  /** Merged over the suite's configuration of each plan of the site. */
  config?: Members;
}

/** A result other than a pass, which is accepted for one module and reported if it does not occur. */
export interface Listed {
  /** Without its prefix. */
  module: string;
  verdict: "warning" | "skipped" | "failed";
  /** The suite's checks that may complain. A complaint of any other fails the run. A skip needs none. */
  checks?: string[];
  reason: string;
}

export interface Plan {
  /** Ours: it selects the plan on the command line, and names its clients and its logs. */
  id: string;
  /** A row of the table of results. */
  group: Group;
  site: Site;
  /** The suite's. */
  name: string;
  variant: Record<string, string>;
  /** What its clients may ask for, and do. By default `openid accounts`. */
  scope?: string;
  /** How many clients it needs. By default 2. */
  clients?: number;
  /** For a plan whose modules all sleep: into how many parts it is split, each with clients of its own. */
  shares?: number;
  /** Modules that race a short lifetime. They run last, when the machine is quiet. */
  hurried?: string[];
  /** What each client has in `gateway.json` beyond what the variant implies. `undefined` removes a member. */
  client?: Members | ((client: Omit<Client, "entry">) => Members);
  /** The subject of a client's certificate. By default `CN=<id>`. */
  subject?(clientId: string): string;
  /** Has a CA with an RSA key issue the certificates. The suite can forge no other kind. */
  rsaIssuer?: boolean;
  /** Gives each client an RSA-OAEP key too, for encrypted ID tokens. */
  encrypts?: boolean;
  /** Merged over the suite's configuration, member by member. */
  config?(target: Target, clients: readonly Client[], suite: URL): Members;
  listed?: Listed[];
  /** By module, the error that its page must name. These are added to those in `pages.ts`. */
  pages?: Record<string, string>;
}

/** What `--group` takes, and the title of each in the table of results. */
export const GROUPS = {
  plain: "Plain FAPI",
  ciba: "FAPI-CIBA",
  uk: "UK",
  brazil: "Brazil and Open Insurance",
  cdr: "CDR",
  "uae-ksa-connectid": "UAE, KSA and ConnectID",
  oidc: "OpenID Connect",
  "brazil-registration": "Brazil's registration, with a stand-in directory",
};
export type Group = keyof typeof GROUPS;

export function usesDpop(plan: Plan): boolean {
  return plan.variant.sender_constrain === "dpop";
}

export function usesDetails(plan: Plan): boolean {
  return plan.variant.authorization_request_type === "rar";
}

const PREFIXES = [
  ["fapi1", "fapi1-advanced-final-"],
  ["fapi2", "fapi2-security-profile-final-"],
  ["fapi-ciba", "fapi-ciba-id1-"],
  ["oidcc", "oidcc-"],
] as const;

/** The full name of one of the plan's modules. Message Signing reuses those of the Security Profile. */
export function moduleName(plan: Plan, name: string): string {
  return (PREFIXES.find(([family]) => plan.name.startsWith(family))?.[1] ?? "") + name;
}

export function shortName(plan: Plan, module: string): string {
  return module.replace(moduleName(plan, ""), "");
}

/** These wait up to two minutes for something to expire. Each gets its own alias, and so runs beside the others. */
export function sleepersOf({ name }: Plan): string[] {
  if (name.startsWith("oidcc")) return ["codereuse-30seconds"];
  if (name.startsWith("fapi-ciba")) return [];
  return ["par-attempt-to-use-expired-request_uri", "ensure-token-endpoint-fails-with-expired-auth-code"];
}

const isObject = (value: unknown): value is Members =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Objects are merged at every depth. Anything else, a list too, is replaced by the later layer. */
export function merged(...layers: (Members | undefined)[]): Members {
  const result: Members = {};
  for (const [name, value] of layers.flatMap((layer) => Object.entries(layer ?? {}))) {
    const earlier = result[name];
    if (value === undefined) delete result[name];
    else result[name] = isObject(earlier) && isObject(value) ? merged(earlier, value) : value;
  }
  return result;
}
