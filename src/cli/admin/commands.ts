import type { JsonObject } from "../../lib/json.ts";
import { onlyArgument } from "../arguments.ts";
import { oneCertificate } from "./certificates.ts";
import { minuteOf, noArguments, type OperatorCommand } from "./command.ts";
import { GRANT_COMMANDS } from "./grants.ts";
import { REQUEST_COMMANDS } from "./requests.ts";

/** The commands that make one call each, by their two words. A new first word also needs a row in main.ts. */
export const OPERATOR_COMMANDS: Record<string, OperatorCommand> = {
  ...GRANT_COMMANDS,
  ...REQUEST_COMMANDS,
  "certificate deny": {
    call: "denyCertificate",
    usage: "FINGERPRINT|FILE",
    summary: "Refuse a client's or a CA's certificate, and the tokens bound to it. FILE holds it in PEM.",
    argument: oneCertificate,
    shows: ({ changed, fingerprint }) => (changed ? `Denied ${fingerprint}.` : `${fingerprint} was already denied.`),
  },
  "certificate allow": {
    call: "allowCertificate",
    usage: "FINGERPRINT|FILE",
    summary: "Undo a denial.",
    argument: oneCertificate,
    shows: ({ changed, fingerprint }) => (changed ? `Allowed ${fingerprint}.` : `${fingerprint} was not denied.`),
  },
  "certificate list": {
    call: "listDeniedCertificates",
    usage: "",
    summary: "List the denied certificates.",
    argument: (_, positionals) => noArguments(positionals),
    shows: {
      list: "certificates",
      columns: {
        FINGERPRINT: (certificate) => certificate.fingerprint,
        SOURCE: (certificate) => certificate.source,
        DENIED: (certificate) => minuteOf(certificate.denied_at),
        SUBJECT: (certificate) => certificate.subject,
      },
    },
  },
  "client list": {
    call: "listClients",
    usage: "",
    summary: "List the configured and the stored clients.",
    argument: (_, positionals) => noArguments(positionals),
    shows: {
      list: "clients",
      columns: {
        CLIENT: (client) => client.client_id,
        STATUS: (client) => (client.suspended ? "suspended" : "active"),
        SOURCE: (client) => client.source,
        PROFILE: (client) => client.profile,
        CREATED: (client) => minuteOf(client.created_at),
        NAME: (client) => client.client_name,
      },
    },
  },
  "client suspend": {
    call: "suspendClient",
    usage: "ID",
    summary: "Refuse a client from its next request on. Its grants are kept.",
    argument: oneClient,
    shows: ({ changed }, { client_id: id }) => (changed ? `Suspended ${id}.` : `${id} was already suspended.`),
  },
  "client resume": {
    call: "resumeClient",
    usage: "ID",
    summary: "Serve a suspended client again.",
    argument: oneClient,
    shows: ({ changed }, { client_id: id }) => (changed ? `Resumed ${id}.` : `${id} was not suspended.`),
  },
  "client remove": {
    call: "removeClient",
    usage: "ID",
    summary: "Delete a stored client, and end its grants.",
    argument: oneClient,
    shows: ({ removed }, { client_id: id }) =>
      removed ? `Removed ${id}, and ended its grants.` : `No stored client has the id ${id}.`,
  },
};

function oneClient(_: unknown, positionals: string[]): JsonObject {
  return { client_id: onlyArgument(positionals, "the client's id") };
}
