import type { Access, AuthorizationRequest, Grant, User } from "./records.ts";
import type { Redemption } from "./store.ts";

/** `asking` lasts until the consent service has named the user, and `deciding` until it has taken the approval. */
export type BackchannelState = "asking" | "pending" | "deciding" | "allowed" | "denied" | "spent";

/** What tells a client in ping mode that the user has decided. */
export interface Ping {
  url: string;
  token: string;
  authReqId: string;
}

/** A CIBA request. Its id is also that of the grant which it may become. */
export interface BackchannelRequest {
  request: AuthorizationRequest;
  /** When the `auth_req_id` expires, in milliseconds. */
  until: number;
  ping?: Ping;
}

type Key = { requestId: string };

export interface BackchannelExtensions {
  /** Keeps the request, unless `limit` recent ones that were not approved are known to be for the user behind `hint`. */
  pushBackchannel(input: Key & BackchannelRequest & { hint: string; limit: number }): "flood" | null;
  /** Ends `asking`. Without `sub`, or over the limit, it ends the request too. */
  addressBackchannel(input: Key & { sub?: string; limit: number }): "flood" | null;
  readBackchannel(input: Key): { request: AuthorizationRequest; sub: string | null; state: BackchannelState } | null;
  /** Makes an unconfirmed grant of a pending request, or without `approval` denies it. `byUser` tells the service of a denial. */
  decideBackchannel(
    input: Key & { approval?: { user: User; access: Access; indexedUntil: number }; byUser?: true },
  ): "done" | "taken" | "ended";
  /** Ends `deciding`, as allowed if the grant lives and is confirmed. */
  settleBackchannel(input: Key): null;
  /** Gives the grant of an allowed request. With `expiresAt` it also redeems that, which spends the request. */
  pollBackchannel(
    input: Key & Partial<Pick<Redemption, "refresh" | "expiresAt">>,
  ): Grant | "unknown" | "expired" | "pending" | "early" | "denied";
}
