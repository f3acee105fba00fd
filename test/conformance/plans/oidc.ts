import { randomSecret } from "../../../src/lib/digest.ts";
import { PATHS } from "../../../src/policy/paths.ts";
import { CLIENT_SECRET, STRONG, startProvider } from "../../login/provider.ts";
import type { Client } from "../clients.ts";
import { LOGIN_PAGE } from "../pages.ts";
import { type Listed, moduleName, type Plan, type Site } from "../plan.ts";
import { browserTasks } from "../plan-config.ts";
import type { Target } from "../target.ts";

const SCOPE = "openid profile email address phone offline_access";
const GRANTS = ["authorization_code", "refresh_token"];
const secrets = { LOGIN_SECRET: CLIENT_SECRET, CLIENT_SECRET: randomSecret(), REGISTRATION_TOKEN: randomSecret() };

/** Every standard claim, as the suite warns of any that a scope stands for and userinfo lacks. */
const CLAIMS = {
  profile: {
    name: "Alice Beth Adams",
    given_name: "Alice",
    middle_name: "Beth",
    family_name: "Adams",
    nickname: "Ali",
    preferred_username: "alice",
    profile: "https://bank.example/alice",
    picture: "https://bank.example/alice.png",
    website: "https://alice.example",
    gender: "female",
    birthdate: "1990-01-31",
    zoneinfo: "Europe/London",
    locale: "en-GB",
    updated_at: 1_700_000_000,
  },
  email: { email: "alice@bank.example", email_verified: true },
  address: { address: { street_address: "1 High Street", locality: "London", country: "GB" } },
  phone: { phone_number: "+442079460000", phone_number_verified: true },
};

const site: Site = {
  id: "oidc",
  resource: PATHS.userinfo,
  secrets,
  members: {
    keys: ["ES256", "RS256"].map((alg) => ({ alg, private_key_env: `SIGNING_KEY_${alg}` })),
    id_token: { acr_values: [STRONG] },
    registration: {
      initial_access_token_env: "REGISTRATION_TOKEN",
      profile: "oauth2",
      scope: SCOPE,
      defaults: { remember_consent: true },
    },
  },
  async surround(local) {
    const provider = await startProvider(local.issuer, {}, {}, CLAIMS);
    local.onStop(provider.close);
    provider.acr = STRONG;
    const claims = Object.values(CLAIMS).flatMap(Object.keys);
    const login = { type: "oidc", issuer: provider.issuer, client_id: "gateway", client_secret_env: "LOGIN_SECRET" };
    const commands = [
      ["text", "name", "account", "alice"],
      ["click", "css", "button"],
    ];
    return {
      members: { login: { ...login, claims } },
      login: [{ task: "Log in", match: `${provider.issuer}/interaction/*`, optional: true, commands }],
    };
  },
};

/** These ask for a picture of the login page that a user who is already signed in gets. */
const SECOND_LOGINS = ["prompt-login", "max-age-1"];

function secondLogin(target: Target, suite: URL): object[] {
  const match = `${target.issuer}${PATHS.authorize}*`;
  const tasks = browserTasks(target, suite, "allow");
  const commands = [["wait", "css", "form", 20, ".", "update-image-placeholder"]];
  const record = { task: "Record the login page", match: target.login[0]?.match, commands };
  return [
    { match, "match-limit": 1, tasks },
    { match, tasks: [record, ...tasks] },
  ];
}

/** The suite skips these for a server that does not advertise the algorithm `none`. */
function unsigned(isStatic: boolean): Listed[] {
  const modules = [
    "unsigned-request-object-supported-correctly-or-rejected-as-unsupported",
    "ensure-request-object-with-redirect-uri",
    ...(isStatic ? [] : ["idtoken-unsigned", "request-uri-unsigned-supported-correctly-or-rejected-as-unsupported"]),
  ];
  const reason = "The gateway neither takes nor issues unsigned JWTs.";
  return modules.map((module) => ({ module, verdict: "skipped", reason }));
}

function basic(id: string, name: string, client_registration: string): Plan {
  const isStatic = client_registration === "static_client";
  const credentials = (client?: Client) =>
    isStatic
      ? { client_id: client?.id, client_secret: secrets.CLIENT_SECRET }
      : { client_id: undefined, client_name: id, initial_access_token: secrets.REGISTRATION_TOKEN };
  const settings = (client?: Client) => ({ ...credentials(client), jwks: undefined, scope: undefined });
  const plan: Plan = {
    id,
    group: "oidc",
    site,
    name: `oidcc-${name}-certification-test-plan`,
    variant: { server_metadata: "discovery", client_registration },
    scope: SCOPE,
    clients: 3,
    client: (client) => ({
      profile: "oauth2",
      token_endpoint_auth_method: client.id.endsWith("-3") ? "client_secret_post" : "client_secret_basic",
      client_secret_env: "CLIENT_SECRET",
      grant_types: GRANTS,
      remember_consent: true,
      jwks: undefined,
      tls_client_certificate_bound_access_tokens: undefined,
    }),
    config: (target, [first, second, third], suite) => ({
      client: settings(first),
      client2: settings(second),
      client_secret_post: credentials(third),
      mtls: undefined,
      mtls2: undefined,
      override: Object.fromEntries(
        SECOND_LOGINS.map((module) => [moduleName(plan, module), { browser: secondLogin(target, suite) }]),
      ),
    }),
    pages: Object.fromEntries(SECOND_LOGINS.map((module) => [module, LOGIN_PAGE])),
    listed: unsigned(isStatic),
  };
  return plan;
}

export const OIDC_PLANS: Plan[] = [
  basic("oidc-basic", "basic", "static_client"),
  basic("oidc-basic-dynamic", "basic", "dynamic_client"),
  basic("oidc-form-post", "formpost-basic", "static_client"),
  { ...basic("oidc-config", "config", "static_client"), variant: {}, listed: [] },
];
