import { readDetails } from "../approvals/check.ts";
import { termsOf } from "../approvals/terms.ts";
import type { Proof } from "../binding/dpop.ts";
import type { Client } from "../config/registry.ts";
import type { Parameters } from "../http/parameters.ts";
import { Refusal } from "../policy/refusal.ts";
import { words } from "../policy/scopes.ts";
import type { Server } from "../runtime/call.ts";
import type { AuthorizationRequest, Reply } from "../store/records.ts";
import { readClaims } from "./claims.ts";
import { readChallenge, readCodeKey } from "./code-binding.ts";
import { readLoginRequest } from "./login-request.ts";
import { readResponseType } from "./reply.ts";
import { readResources } from "./resources.ts";
import { givesNothing, readScope } from "./scope.ts";

interface Arrival {
  reply: Reply;
  pushed: boolean;
  proof?: Proof;
}

/** Checks an authorization request whole, so that nobody is asked to sign in for one that must fail. */
export function parseAuthorizationRequest(
  server: Server,
  client: Client,
  parameters: Parameters,
  { reply, pushed, proof }: Arrival,
): AuthorizationRequest {
  if (client.rules.explicitParameters && parameters.get("scope") === undefined) {
    throw new Refusal("request.scope", "Expected a scope inside the signed request, but it has none.");
  }
  const withIdToken = readResponseType(client, parameters, reply);
  if (client.rules.explicitParameters) checkReplayProtection(parameters);
  const challenge = readChallenge(client, parameters, pushed);

  const details = readDetails(server.settings, client, parameters);
  // A request for details alone asks for no scope beside them.
  const requested = parameters.get("scope") ?? (details.length > 0 ? "" : undefined);
  const scope = readScope(client, requested, (name) => givesNothing(server, client, name));
  const claims = readClaims(parameters, scope, server.login?.claims ?? []);
  const resources = readResources(server, parameters);
  const { idTokenClaims, userinfoClaims } = claims;
  return {
    reply,
    access: { scope, resources, details, terms: termsOf(server.settings, details), idTokenClaims, userinfoClaims },
    binding: { redirectUri: reply.redirectUri, challenge, jkt: readCodeKey(parameters, proof) },
    ...readLoginRequest(server, parameters, claims),
    withIdToken,
    nonce: parameters.bounded("nonce"),
  };
}

function checkReplayProtection(parameters: Parameters): void {
  const needed = words(parameters.get("scope")).includes("openid") ? "nonce" : "state";
  if (parameters.get(needed) !== undefined) return;
  throw new Refusal(`request.${needed}`, `Expected a ${needed} inside the signed request, but it has none.`);
}
