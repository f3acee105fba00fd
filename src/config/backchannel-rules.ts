import { isLoopback } from "../lib/url.ts";
import { PROFILES } from "../policy/profiles.ts";
import { CIBA, type ClientEntry } from "./client.ts";
import type { Fault } from "./fault.ts";
import type { Settings } from "./schema.ts";

export function signsBackchannel(client: ClientEntry): boolean {
  return Boolean(
    PROFILES[client.profile].fapiCiba ||
      client.require_signed_request_object ||
      client.backchannel_authentication_request_signing_alg,
  );
}

export function* backchannelFaults(client: ClientEntry, { consent, issuer }: Settings): Iterable<Fault> {
  if (!client.grant_types.includes(CIBA)) return;
  const url = client.backchannel_client_notification_endpoint;
  const signs = signsBackchannel(client);
  const faults = {
    grant_types: !consent?.upstream && "CIBA needs a consent service to reach the user; set consent.upstream",
    token_endpoint_auth_method: client.token_endpoint_auth_method === "none" && "a public client cannot use CIBA",
    jwks: signs && !client.jwks && !client.jwks_uri && "a client that signs its requests needs jwks or jwks_uri",
    backchannel_client_notification_endpoint: url
      ? isLoopback(url) && !isLoopback(issuer) && "localhost needs an issuer on localhost"
      : client.backchannel_token_delivery_mode === "ping" && "ping mode needs this member",
  };
  for (const [member, message] of Object.entries(faults)) if (message) yield { path: [member], message };
}
