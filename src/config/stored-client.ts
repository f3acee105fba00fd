import type { ClientEntry } from "./client.ts";
import { clientFaults } from "./client-rules.ts";
import type { Fault } from "./fault.ts";
import { pkiClientFaults } from "./mtls-rules.ts";
import { clientTypeFaults, scopeFaults } from "./references.ts";
import type { Settings } from "./schema.ts";

/** The rules of a configured client, and what only the config may say. */
export function* storedClientFaults(client: ClientEntry, settings: Settings, hasSecret: boolean): Iterable<Fault> {
  const onlyConfigured = {
    operator: client.operator,
    partitions: client.partitions > 1,
    client_secret_env: client.client_secret_env,
  };
  for (const [member, isSet] of Object.entries(onlyConfigured)) {
    if (isSet) yield { path: [member], message: "only a client in the config can have this" };
  }
  yield* clientFaults({ ...client, client_secret_env: hasSecret ? "STORED" : undefined }, settings, () => true);
  yield* pkiClientFaults(client, settings.mtls);
  yield* scopeFaults(client.scope, settings);
  yield* clientTypeFaults(client, settings);
  // A client's id is the audience of its ID tokens, which no API and no consent service may take for a statement.
  if (URL.canParse(client.client_id) && /^https?:/i.test(client.client_id)) {
    yield { path: ["client_id"], message: "the id of a stored client cannot be an http:// or https:// URL" };
  }
  const audiences = [
    ...settings.resources,
    ...settings.routes.map(({ resource }) => resource),
    ...settings.routes.map(({ upstream }) => typeof upstream === "object" && upstream.service),
  ];
  if (audiences.includes(client.client_id))
    yield { path: ["client_id"], message: "an API has this name as its audience" };
}
