import { Renewed } from "../../clients/stored/renewed.ts";
import type { MtlsSettings } from "../../config/mtls.ts";
import type { Call, Server } from "../../runtime/call.ts";
import { transact } from "../../runtime/transact.ts";
import { DIRECTORY, NEWS_MS } from "../../store/client-records.ts";

const lists = new WeakMap<Server, Renewed<{ revision: string; mtls: MtlsSettings }>>();

/**
 * The settings, with the certificates that the operator had denied a second ago added to the deny list. Each change
 * makes a new object, so paths that were cached under the old one are validated again.
 */
export async function currentMtls({ server, env }: Pick<Call, "server" | "env">): Promise<MtlsSettings | undefined> {
  const { mtls } = server.settings;
  if (!mtls || !server.storesClients || !server.store(env).extensions?.readDenied) return mtls;
  const list = lists.get(server) ?? new Renewed();
  lists.set(server, list);
  const current = await list.noOlderThan(NEWS_MS, async (known = { revision: "", mtls }) => {
    const read = await transact({ server, env }, DIRECTORY, "readDenied", { revision: known.revision });
    if (!read) return known;
    const revoked_certificates = [...mtls.revoked_certificates, ...read.denied.map(({ thumbprint }) => thumbprint)];
    return { revision: read.revision, mtls: { ...mtls, revoked_certificates } };
  });
  return current.mtls;
}
