import { createHash } from "node:crypto";
import { join } from "node:path";
import type { JWK } from "jose";
import { type Identity, keptCertificate } from "../../src/cli/pki/certificates.ts";
import { keptJwk, toPublicJwk } from "../../src/cli/pki/keys.ts";
import { type Members, merged, type Plan, type Site, sleepersOf, usesDetails, usesDpop } from "./plan.ts";

export const SCOPE = "accounts";
/** What the RAR variant asks the user to approve. */
export const PAYMENT = { type: "payment", amount: "12.50", to: "Corner Shop" };

export interface Client {
  id: string;
  scope: string;
  /** Where the suite takes the calls that are meant for this client. It ends in a slash. */
  home: string;
  /** Private keys: the one that signs, then any that decrypts. */
  keys: JWK[];
  certificate: Identity;
  /** Its entry in `gateway.json`. */
  entry: Members;
}

/** A plan, with all that both the suite and the gateway must be told about it. */
export interface Registration {
  plan: Plan;
  /** The plan's own, then one for each module that sleeps. */
  aliases: string[];
  clients: [Client, Client, ...Client[]];
  /** Which of the plan's `shares` this is, from 0. */
  share: number;
}

/** The clients of each plan. Their keys are kept in `dir`, so a deployment has to register them only once. */
export async function register(plans: readonly Plan[], suite: URL, dir: string) {
  const ca = await keptCertificate(join(dir, "ca"), { subject: "CN=fapi-edge conformance CA", role: "authority" });
  const rsaCa = plans.some(({ rsaIssuer }) => rsaIssuer)
    ? await keptCertificate(join(dir, "ca-rsa"), {
        subject: "CN=fapi-edge conformance RSA CA",
        role: "authority",
        rsa: true,
      })
    : undefined;
  // On a hosted suite, all users share one set of aliases.
  const owner = createHash("sha256").update(ca.cert).digest("hex").slice(0, 8);

  async function createClient(plan: Plan, id: string, home: string, redirectUris: string[]): Promise<Client> {
    // With any other algorithm, the suite skips the modules that try RS256.
    const keys: JWK[] = [{ ...(await keptJwk(join(dir, `${id}.json`), "PS256")), use: "sig" }];
    if (plan.encrypts) keys.push({ ...(await keptJwk(join(dir, `${id}-enc.json`), "RSA-OAEP")), use: "enc" });
    const subject = plan.subject?.(id) ?? `CN=${id}`;
    const { cert, key } = await keptCertificate(join(dir, id), { subject, issuer: plan.rsaIssuer ? rsaCa : ca });
    const scope = plan.scope ?? (plan.variant.openid === "plain_oauth" ? SCOPE : `openid ${SCOPE}`);
    const entry = {
      client_id: id,
      scope,
      jwks: { keys: keys.map((jwk) => ({ ...toPublicJwk(jwk), use: jwk.use })) },
      redirect_uris: redirectUris,
      grant_types: ["authorization_code", "refresh_token"],
      ...(plan.variant.client_auth_type === "mtls" && {
        token_endpoint_auth_method: "tls_client_auth",
        tls_client_auth_subject_dn: subject,
      }),
      [usesDpop(plan) ? "dpop_bound_access_tokens" : "tls_client_certificate_bound_access_tokens"]: true,
      ...(usesDetails(plan) && { authorization_details_types: [PAYMENT.type] }),
    };
    const client = { id, scope, home, keys, certificate: { cert, key } };
    return { ...client, entry: merged(entry, typeof plan.client === "function" ? plan.client(client) : plan.client) };
  }

  async function registerPlan(plan: Plan, share: number): Promise<Registration> {
    const name = plan.shares ? `${plan.id}-${share}` : plan.id;
    const aliases = ["main", ...sleepersOf(plan)].map((_, lane) => `${name}-${owner}-${lane}`);
    const home = new URL(`test/a/${aliases[0]}/`, suite).href;
    const callbacks = aliases.map((alias) => new URL(`test/a/${alias}/callback`, suite).href);
    const withQuery = callbacks.map((callback) => `${callback}?dummy1=lorem&dummy2=ipsum`);
    const further = Array.from({ length: (plan.clients ?? 2) - 2 }, (_, index) => `${name}-${index + 3}`);
    const clients = await Promise.all([
      createClient(plan, `${name}-1`, home, callbacks),
      createClient(plan, `${name}-2`, home, [...callbacks, ...withQuery]),
      ...further.map((id) => createClient(plan, id, home, callbacks)),
    ]);
    return { plan, aliases, clients, share };
  }

  const registrations = await Promise.all(
    plans.flatMap((plan) => Array.from({ length: plan.shares ?? 1 }, (_, share) => registerPlan(plan, share))),
  );
  const common = {
    mtls: { trust_anchors: [ca, rsaCa].flatMap((authority) => authority?.cert ?? []) },
    scopes: { [SCOPE]: "See your accounts and balances" },
    authorization_details_types: {
      [PAYMENT.type]: { title: "Make a payment", fields: { "/amount": "Amount", "/to": "To" } },
    },
  };
  function membersOf(site: Site): Members {
    const own = registrations.filter(({ plan }) => plan.site === site);
    return merged(common, { clients: own.flatMap(({ clients }) => clients.map(({ entry }) => entry)) }, site.members);
  }
  return { registrations, membersOf };
}
