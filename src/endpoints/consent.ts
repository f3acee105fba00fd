import { redirectToClient, refuseToClient } from "../authorization/callback.ts";
import { recheckRequest } from "../authorization/recheck.ts";
import { Parameters, readBrowserFields } from "../http/parameters.ts";
import { mac, sha256 } from "../lib/digest.ts";
import { failAttempt, live } from "../login/attempt.ts";
import { readTicket, type Ticket } from "../login/ticket.ts";
import { checkDemands } from "../login/user.ts";
import { consentPage } from "../pages/consent.ts";
import { quote, Refusal } from "../policy/refusal.ts";
import { audit, evidenceOf } from "../runtime/audit.ts";
import type { Call } from "../runtime/call.ts";
import { transact } from "../runtime/transact.ts";
import { formatHandle } from "../store/partitions.ts";
import type { Attempt } from "../store/store.ts";
import { signIdToken } from "../tokens/client-tokens.ts";
import { loadKeyring, signingKey } from "../tokens/keyring.ts";

/** Shows the consent page, and takes the user's decision. */
export async function consent(call: Call): Promise<Response> {
  const fields = new Parameters(await readBrowserFields(call.request, call.url));
  const ticket = await readTicket(call, fields.get("state") ?? null);
  if (call.request.method !== "POST") {
    const { request, user } = signedIn(await transact(call, ticket, "openAttempt", ticket.key));
    try {
      recheckRequest(call.server.settings, ticket.client, request);
    } catch (error) {
      return failAttempt(call, ticket, error);
    }
    return consentPage(call, ticket, request, user);
  }

  // The cookie's SameSite does not keep out a sibling host.
  const from = call.request.headers.get("origin") ?? call.origin;
  if (from !== call.origin)
    throw new Refusal("login.browser", `Expected a form from ${call.origin}, but it is from ${quote(from)}.`);
  if (fields.get("decision") === "allow") return grantCode(call, ticket);
  return failAttempt(call, ticket, new Refusal("consent.denied", "The user did not approve the request."));
}

async function grantCode(call: Call, ticket: Ticket): Promise<Response> {
  const { client, partition, key } = ticket;
  // The same for each submission of one form, so that a second click gets the first one's code. The cookie stays for that.
  const secret = await mac(signingKey(await loadKeyring(call)).secret, `code ${key.requestId} ${key.attemptId}`);
  const grantId = await sha256(secret);
  const attempt = await transact(call, ticket, "finishAttempt", { ...key, grantId, repeatable: true });
  const { request, user } = signedIn(attempt);
  const { reply, access, nonce } = request;
  try {
    // Again, since this form can overtake the refusal of a login. The code is then never shown.
    checkDemands(request, user);
    recheckRequest(call.server.settings, client, request);
  } catch (error) {
    return refuseToClient(call, client, reply, error);
  }

  const code = formatHandle(partition, secret);
  const outcome: Record<string, string> = { code };
  if (request.withIdToken) {
    outcome.id_token = await signIdToken(call, client, user, { nonce }, { c_hash: code, s_hash: reply.state });
  }
  const response = await redirectToClient(call, client, reply, outcome);
  if (attempt?.repeated) return response;
  audit(call, {
    event: "consented",
    sub: user.sub,
    grant_id: formatHandle(partition, grantId),
    ...evidenceOf(call.server.settings, access),
  });
  return response;
}

function signedIn(attempt: Attempt | null): Required<Pick<Attempt, "request" | "user">> {
  const { request, user } = live(attempt);
  if (user) return { request, user };
  throw new Refusal("consent.login", "Expected a login before consent, but nobody has signed in.");
}
