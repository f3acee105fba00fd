import { type Area, OAUTH2, ONCE } from "../compliance/harness/case.ts";

/** The clients that the tests of an operator's work share. */
export const OPERATED: Area = {
  clients: {
    one: { profiles: ONCE, resource_server: true },
    two: { profiles: ONCE },
    wide: { profiles: ONCE, partitions: 4 },
    operator: { profiles: ONCE, operator: true },
    secret: { profiles: OAUTH2, token_endpoint_auth_method: "client_secret_basic", client_secret_env: "CLIENT_SECRET" },
  },
  cases: [],
};
