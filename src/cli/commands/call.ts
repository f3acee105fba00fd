import { parseArgs } from "node:util";
import { onlyArgument } from "../arguments.ts";
import { ENVIRONMENT_OPTIONS } from "../environment.ts";
import { UsageError } from "../errors.ts";
import { requireCurrentNode } from "../node-version.ts";

export const help = `Usage: fapi-edge call PATH|URL [options]

Calls your API through the gateway, like curl. It gets a token, proves the key or certificate that the token is bound
to, and prints the answer. A PATH goes to the running "npm start". A URL must be on an origin of the gateway.

  -X, --request METHOD  Default: GET, or POST with a body.
  -H, --header LINE     "Name: value". Can be repeated.
  -d, --data TEXT       The body, or @FILE, or @- for standard input. Its default type is a form.
  --json TEXT           The same, with the type application/json.
  -i, --include         Also print the status and the headers.

  --client ID           Default: the only client whose credentials are at hand.
  --key FILE            Its private key, as PEM or a JWK. Repeat it if the certificate has another key.
  --cert FILE           Its certificate, for mTLS.
  --login               Call for a user, who signs in and approves in a browser. Default: call as the client itself.
  --scope SCOPES        Separated by spaces. Default: all of the client's API scopes.
  --details JSON        The authorization_details to ask for, or @FILE.
  --claims JSON         The claims parameter, for --login.
  --resource URI        An audience to ask for. Can be repeated.
  --no-token            Send no token, to see what a stranger gets.

  -e, --env NAME        Call this environment: its running "start", or else its deployment.
  --config FILE         The same, for the gateway that this config describes.
  --state DIR           The state folder of the running "start". Default: .local.
  --ca FILE             Trust this CA instead of the system's or the local one.

It exits with 1 if the gateway refuses, and names the control. It also exits with 1 if the API answers with an error.`;

const OPTIONS = {
  ...ENVIRONMENT_OPTIONS,
  request: { type: "string", short: "X" },
  header: { type: "string", short: "H", multiple: true },
  data: { type: "string", short: "d", multiple: true },
  json: { type: "string" },
  include: { type: "boolean", short: "i" },
  client: { type: "string" },
  key: { type: "string", multiple: true },
  cert: { type: "string" },
  login: { type: "boolean" },
  scope: { type: "string", multiple: true },
  details: { type: "string" },
  claims: { type: "string" },
  resource: { type: "string", multiple: true },
  "no-token": { type: "boolean" },
  state: { type: "string" },
  ca: { type: "string" },
} as const;

const TOKEN_FLAGS = ["client", "key", "cert", "login", "scope", "details", "claims", "resource"] as const;

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseArgs({ args, allowPositionals: true, options: OPTIONS });
  const target = onlyArgument(positionals, "a path or a URL");
  const idle = values["no-token"] && TOKEN_FLAGS.find((flag) => values[flag] !== undefined);
  if (idle) throw new UsageError(`--${idle} does not go with --no-token.`);
  if (values.claims !== undefined && !values.login) throw new UsageError("--claims goes only with --login.");
  requireCurrentNode();

  const call = await import("../call/index.ts");
  const request = await call.readRequest(target, values);
  const details = values.details === undefined ? undefined : await call.readDetails(values.details);
  const gateway = await call.findGateway(values, URL.parse(target)?.origin);
  const withHeaders = values.include === true;
  if (values["no-token"]) {
    return call.printAnswer(await call.gatewayFetch(gateway)(call.urlOf(target, gateway.issuer), request), withHeaders);
  }

  const session = await call.openSession(gateway, await call.findCredentials(gateway, values));
  const access = { scope: values.scope?.join(" "), details, claims: values.claims, resources: values.resource };
  const token = await (values.login ? call.userToken : call.clientToken)(session, access);
  await call.printAnswer(await call.callApi(session, token, request), withHeaders);
}
