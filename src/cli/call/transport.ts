import { CommandError } from "../errors.ts";
import type { Identity } from "../pki/certificates.ts";
import { type Fetch, tlsFetch } from "../tls-fetch.ts";
import { type Gateway, originsOf } from "./gateway.ts";

/** Every request goes through this, so no token or assertion leaves for an origin that is not the gateway's. */
export function gatewayFetch(gateway: Gateway, certificate?: Identity): Fetch {
  const send = tlsFetch(gateway.ca, certificate);
  return async (url, init) => {
    const { origin } = new URL(url);
    if (!originsOf(gateway).includes(origin)) {
      throw new CommandError(`Nothing was sent to ${origin}, because it is not an origin of ${gateway.issuer}.`);
    }
    try {
      return await send(url, { ...init, redirect: "manual" });
    } catch (error) {
      const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
      const reason = cause instanceof Error ? cause.message || Reflect.get(cause, "code") : cause;
      const advice = /certificate/.test(String(reason)) ? " To trust another CA, name its file with --ca." : "";
      throw new CommandError(`The request to ${origin} failed: ${reason}.${advice}`);
    }
  };
}
