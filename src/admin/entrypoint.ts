import { WorkerEntrypoint } from "cloudflare:workers";
import type { Bindings, Server } from "../runtime/call.ts";
import {
  type AdminCall,
  type GrantPage,
  type GrantQuery,
  type GrantSelection,
  listGrants,
  revokeGrants,
} from "./grants.ts";

/** The operator's calls. A named entrypoint has no URL: only a service binding reaches it. */
export interface Admin extends WorkerEntrypoint {
  /** Users' grants, 100 at a time. */
  listGrants(query?: GrantQuery): Promise<GrantPage>;
  /** Ends the grants that match all of a client, a user and a consent id, or one grant. Their tokens fail at the next call. */
  revokeGrants(selection: GrantSelection): Promise<{ revoked: number }>;
}

export type AdminClass = new (ctx: ExecutionContext, env: Bindings) => Admin;

export function createAdmin(server: Server): AdminClass {
  return class extends WorkerEntrypoint<Bindings> {
    listGrants(query: GrantQuery = {}): Promise<GrantPage> {
      return listGrants(this.#call(), query);
    }

    revokeGrants(selection: GrantSelection): Promise<{ revoked: number }> {
      return revokeGrants(this.#call(), selection);
    }

    #call(): AdminCall {
      return {
        server,
        env: this.env,
        interactionId: crypto.randomUUID(),
        waitUntil: (work) => this.ctx.waitUntil(work),
      };
    }
  };
}
