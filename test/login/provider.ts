import type { IncomingMessage, ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";
import { createKey, serveOnLoopback } from "../support/index.ts";

export const CLIENT_SECRET = "a secret: with+odd/characters&%";
export const STRONG = "urn:bank:strong";

const FORM = `<!doctype html><html lang="en"><title>Provider</title><form method="post">
<label>Customer <input name="account"></label><button>Continue</button><button name="cancel" value="yes">Cancel</button>
</form></html>`;

export const claimsOf = (sub: string) => ({
  sub,
  name: "Alice Adams",
  email: `${sub}@bank.example`,
  email_verified: sub !== "unverified",
  customer_number: 4711,
});

/** Changes a JSON answer of the provider on its way out, or answers in its place. */
export type Fault = (context: {
  path: string;
  headers: IncomingMessage["headers"];
  status: number;
  body: Record<string, unknown>;
}) => unknown;

/**
 * A real oidc-provider on loopback, with a login form that takes any name, and no consent step of its own.
 * `moreClaims` holds, by scope, further claims that every user has.
 */
export async function startProvider(
  gatewayIssuer: string,
  client: object = {},
  features: object = {},
  moreClaims: Record<string, object> = {},
) {
  const server = await serveOnLoopback((request, response) => {
    state.requests.push(new URL(request.url ?? "", server.origin));
    if (state.isDown) request.socket.destroy();
    else if (request.url?.startsWith("/interaction/")) void interact(request, response);
    else void provider.callback()(request, response);
  });
  const state = {
    requests: [] as URL[],
    isDown: false,
    acr: undefined as string | undefined,
    fault: undefined as Fault | undefined,
  };

  async function create() {
    const key = await createKey("RS256");
    const made = new Provider(server.origin, {
      clients: [
        {
          client_id: "gateway",
          client_secret: CLIENT_SECRET,
          redirect_uris: [`${gatewayIssuer}/oauth2/login`],
          ...client,
        },
      ],
      jwks: { keys: [key.privateJwk] },
      acrValues: [STRONG],
      claims: {
        openid: ["sub", "acr", "amr"],
        profile: ["name"],
        email: ["email", "email_verified"],
        bank: ["customer_number"],
        ...Object.fromEntries(Object.entries(moreClaims).map(([scope, claims]) => [scope, Object.keys(claims)])),
      },
      pkce: { required: () => true },
      features: { devInteractions: { enabled: false }, ...features },
      findAccount: (_context: unknown, accountId: string) => ({
        accountId,
        claims: () => Object.assign(claimsOf(accountId), ...Object.values(moreClaims)),
      }),
      async loadExistingGrant({ oidc }: { oidc: { session: { accountId: string } } }) {
        const grant = new made.Grant({ clientId: "gateway", accountId: oidc.session.accountId });
        grant.addOIDCScope(["openid profile email bank", ...Object.keys(moreClaims)].join(" "));
        await grant.save();
        return grant;
      },
    });
    made.use(async (context: Parameters<Fault>[0], next: () => Promise<void>) => {
      await next();
      await state.fault?.(context);
    });
    return [made, key] as const;
  }
  let [provider, key] = await create();

  async function interact(request: IncomingMessage, response: ServerResponse) {
    if (request.method === "GET") return response.writeHead(200, { "content-type": "text/html" }).end(FORM);
    const form = new URLSearchParams(await text(request));
    const ts = Math.floor(Date.now() / 1000) - Number(form.get("age"));
    const login = { accountId: form.get("account"), acr: form.get("acr") ?? state.acr, amr: ["pwd", "otp"], ts };
    return provider.interactionFinished(
      request,
      response,
      form.has("cancel") ? { error: "access_denied" } : { login, consent: {} },
    );
  }

  return Object.assign(state, {
    issuer: server.origin,
    close: server.close,
    signingKey: () => key,
    async replaceKey() {
      [provider, key] = await create();
    },
  });
}
