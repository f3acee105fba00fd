import { join } from "node:path";
import type { JWK } from "jose";
import { CIBA } from "../../config/client.ts";
import { isObject } from "../../lib/json.ts";
import type { LocalSite } from "../local/start.ts";
import { certificateJwk, type KeptIdentity, keptCertificate } from "../pki/certificates.ts";
import { keptJwk, toPublicJwk } from "../pki/keys.ts";
import { startSampleApi } from "./api.ts";
import { CALLBACK_PATH } from "./app/app.ts";
import { startSampleApp } from "./app/server.ts";
import { BANK_SCOPES, BANK_TYPES, bankConsent, bankRoutes } from "./bank-rules.ts";
import { BANK, SAMPLE } from "./names.ts";
import { SAMPLE_SCOPES, SAMPLE_TYPES, sampleRoutes } from "./rules.ts";
import { LANGUAGES, WORDS } from "./words.ts";

export { SAMPLE };

export interface Samples {
  redirectUri: string;
  apiOrigin: string;
  /** Where a browser finds the sample app, which is the DPoP client. */
  appOrigin: string;
  /** What the DPoP client signs its assertions with. */
  clientKey: { jwk: JWK; file: string };
  clientCertificate: KeptIdentity;
  /** Why the bank's consent service, and all that needs it, is left out. */
  whyNoService: string | undefined;
}

/** Starts the sample bank and app, and loads the sample clients' credentials or generates them. */
export async function createSamples(site: LocalSite, whyNoService?: string): Promise<Samples> {
  const dir = join(site.stateDir, "clients");
  const file = join(dir, `${SAMPLE.dpopClientId}-key.json`);
  const api = await startSampleApi(site.issuer, site.ca.cert);
  site.onStop(api.close);
  const jwk = await keptJwk(file, "ES256");
  const app = await startSampleApp(site.issuer, site.ca.cert, jwk, !whyNoService);
  site.onStop(app.close);
  return {
    whyNoService,
    redirectUri: "https://client.example/callback",
    apiOrigin: api.origin,
    appOrigin: app.origin,
    clientKey: { jwk, file },
    clientCertificate: await keptCertificate(join(dir, SAMPLE.mtlsClientId), { subject: `CN=${SAMPLE.mtlsClientId}` }),
  };
}

/** Adds the samples after the config's own entries. What has the wrong shape is left for the schema to explain. */
export function withSamples(config: unknown, samples: Samples): unknown {
  if (!isObject(config)) return config;
  const { mtls = {}, login = { type: "dev" }, scopes = {}, clients = [], routes = [] } = config;
  const { authorization_details_types: types = {}, consent = {}, branding = {} } = config;
  const { apiOrigin, whyNoService } = samples;
  const hasService = !whyNoService;
  const added = [...sampleRoutes(apiOrigin), ...(hasService ? bankRoutes(apiOrigin) : [])];
  return {
    ...config,
    mtls,
    login,
    branding: over({ languages: LANGUAGES }, branding),
    ...(hasService && { consent: over(bankConsent(apiOrigin), consent) }),
    scopes: over({ ...SAMPLE_SCOPES, ...(hasService && BANK_SCOPES) }, translated(scopes)),
    authorization_details_types: over({ ...SAMPLE_TYPES, ...(hasService && BANK_TYPES) }, types),
    clients: Array.isArray(clients) ? [...clients, ...sampleClients(samples)] : clients,
    routes: Array.isArray(routes) ? [...routes, ...added] : routes,
  };
}

/** A new project declares the samples' scope too, in English alone. */
function translated(scopes: unknown): unknown {
  return isObject(scopes) && scopes[SAMPLE.scope] === WORDS.seeAccounts.en ? { ...scopes, ...SAMPLE_SCOPES } : scopes;
}

function over(samples: object, own: unknown): unknown {
  return isObject(own) ? { ...samples, ...own } : own;
}

function sampleClients({ redirectUri, appOrigin, clientKey, clientCertificate, whyNoService }: Samples): object[] {
  const shared = {
    redirect_uris: [redirectUri, SAMPLE.loginCallback],
    grant_types: ["authorization_code", "refresh_token", "client_credentials", ...(whyNoService ? [] : [CIBA])],
    scope: ["openid", SAMPLE.scope, ...(whyNoService ? [] : [BANK.scope])].join(" "),
    authorization_details_types: [...Object.keys(SAMPLE_TYPES), ...(whyNoService ? [] : [BANK.accountType])],
  };
  return [
    {
      ...shared,
      client_id: SAMPLE.dpopClientId,
      client_name: "Sample app (DPoP)",
      redirect_uris: [redirectUri, appOrigin + CALLBACK_PATH, SAMPLE.loginCallback],
      token_endpoint_auth_method: "private_key_jwt",
      jwks: { keys: [toPublicJwk(clientKey.jwk)] },
      dpop_bound_access_tokens: true,
    },
    {
      ...shared,
      client_id: SAMPLE.mtlsClientId,
      client_name: "Sample app (mTLS)",
      token_endpoint_auth_method: "self_signed_tls_client_auth",
      jwks: { keys: [certificateJwk(clientCertificate.cert)] },
      tls_client_certificate_bound_access_tokens: true,
    },
  ];
}
