import type { ApprovalRule } from "../config/approval.ts";
import type { Client } from "../config/registry.ts";
import type { Route } from "../config/route-table.ts";
import type { Settings } from "../config/schema.ts";
import type { Store } from "../store/store.ts";
import type { AuditEvent } from "./audit.ts";
import type { Login } from "./login.ts";

/** The Worker's bindings, variables and secrets. */
export type Bindings = Readonly<Record<string, unknown>>;

/** What is fixed when the Worker starts. */
export interface Server {
  settings: Settings;
  /** The configured ones. `findClient` knows the stored ones too. */
  clients: ReadonlyMap<string, Client>;
  storesClients: boolean;
  routes: readonly Route[];
  /** What the routes and guards ask of a token. A guard adds to it when it is made. */
  demanded: { audiences: Set<string>; scopes: Set<string>; acrs: Set<string>; approvals: ApprovalRule[] };
  login: Login | undefined;
  store(env: Bindings): Store;
  onAudit?(event: AuditEvent, env: Bindings): void | Promise<void>;
}

/** One request, and what every step needs to answer it. */
export interface Call {
  readonly server: Server;
  readonly request: Request;
  readonly url: URL;
  readonly env: Bindings;
  /** The configured origin that the caller reached. It is never copied from the Host header. */
  readonly origin: string;
  /** Whether that is `mtls.origin`, the only place where certificates count. */
  readonly onMtlsOrigin: boolean;
  readonly interactionId: string;
  /** Headers for the response, whether it is a success or a refusal. */
  readonly responseHeaders: Record<string, string>;
  /** The known client that the request names. The log names it, and the store refuses to act for it if it is suspended. */
  clientId?: string;
  /** Set where a stored client came from a cache. It reads the client again, and tells whether that is another now. */
  doubt?(isKnownStale: boolean): Promise<boolean>;
  /** Whether the store has acted for that client, so that the request cannot be run again. */
  hasActed?: boolean;
  /** For the audit log: whose call this is and where it goes, once it has been admitted. */
  admitted?: Pick<AuditEvent, "sub" | "grant_id" | "route" | "method">;
  /** The `path` of the configured route that the request is for. */
  route?: string;
  /** How long the store took to look at the token of an API call. */
  storeMs?: number;
  /** Whether a rate limit has counted this request. */
  counted?: boolean;
  /** Set at a protected resource, whose refusals carry a challenge. */
  resource?: { scheme?: "DPoP" | "Bearer"; metadataUrl?: string };
  /** Set once the caller is known, if the answer is to be signed, whether it is a success or a refusal. */
  sign?(response: Response): Promise<Response>;
  waitUntil(work: Promise<unknown>): void;
}

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

export function openCall(server: Server, request: Request, env: Bindings, waitUntil: Call["waitUntil"]): Call {
  const url = new URL(request.url);
  const { issuer, mtls } = server.settings;
  const onMtlsOrigin = mtls?.origin.endsWith(`//${url.host}`) === true;
  const sentId = request.headers.get("x-fapi-interaction-id");
  const interactionId = sentId !== null && UUID.test(sentId) ? sentId : crypto.randomUUID();
  return {
    server,
    request,
    url,
    env,
    origin: mtls && onMtlsOrigin ? mtls.origin : issuer,
    onMtlsOrigin,
    interactionId,
    responseHeaders: {
      "x-fapi-interaction-id": interactionId,
      "strict-transport-security": "max-age=31536000",
    },
    waitUntil,
  };
}
