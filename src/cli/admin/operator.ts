import { isObject, type JsonObject, parseJson } from "../../lib/json.ts";
import { PATHS } from "../../policy/paths.ts";
import { among } from "../arguments.ts";
import * as call from "../call/index.ts";
import { controlOf } from "../call/refusal.ts";
import { CommandError } from "../errors.ts";
import type { OperatorFlags } from "./command.ts";

/** The operator's calls at one gateway. */
export interface Operator {
  session: call.Session;
  /** Makes one call, and gives its result. A refusal is thrown as a `CommandError`. */
  call<Result = JsonObject>(name: string, argument?: object): Promise<Result>;
}

export function operatorRequest(name: string, argument: object) {
  return {
    target: `${PATHS.admin}/${name}`,
    method: "POST",
    headers: new Headers({ "content-type": "application/json" }),
    body: new TextEncoder().encode(JSON.stringify(argument)),
  };
}

/** Finds the gateway and the operator's key, and gets a bound token. */
export async function connectOperator(flags: OperatorFlags, gateway?: call.Gateway): Promise<Operator> {
  const found = gateway ?? (await call.findGateway(flags));
  const session = await call.openSession(found, await operatorCredentials(found, flags));
  let token = await call.clientToken(session);
  return {
    session,
    async call<Result>(name: string, argument: object = {}) {
      const request = operatorRequest(name, argument);
      let response = await call.callApi(session, token, request);
      // Long work outlives a token. Such a refusal comes before the call has done anything.
      if (response.status === 401 && controlOf(response)) {
        await response.body?.cancel();
        token = await call.clientToken(session);
        response = await call.callApi(session, token, request);
      }
      const result = parseJson(await (await call.unlessRefused(name, response)).text());
      if (response.ok && isObject(result)) return result as Result;
      throw new CommandError(`Expected the result of ${name}, but ${session.origin} answered with ${response.status}.`);
    },
  };
}

export async function operatorCredentials(gateway: call.Gateway, { as, key, cert }: OperatorFlags) {
  const clients = gateway.clients.filter(({ operator }) => operator);
  if (clients.length === 0) {
    const next = gateway.stateDir ? 'restart "npm start"' : "deploy";
    throw new CommandError(
      `${gateway.issuer} has no operator. Make one with "fapi-edge client add YOUR-NAME --operator --generate` +
        `${gateway.environment.flag}", and then ${next}.`,
    );
  }
  const ids = clients.map(({ client_id }) => client_id);
  const client = as !== undefined ? among("operator", as, ids) : ids.length === 1 ? ids[0] : undefined;
  return call.findCredentials({ ...gateway, clients }, { client, key, cert }, "--as");
}
