import type { Client } from "../config/registry.ts";
import { words } from "../policy/scopes.ts";
import type { Call } from "../runtime/call.ts";
import { transact } from "../runtime/transact.ts";
import type { Access, AuthorizationRequest, User } from "../store/records.ts";

const PAGE_SIZE = 100;

/** What can be granted without asking, because a live grant of this user covers it. */
export async function rememberedAccess(
  call: Call,
  client: Client,
  { hints }: AuthorizationRequest,
  access: Access,
  { sub }: User,
): Promise<Access | undefined> {
  const needsPage =
    access.details.length > 0 || access.consentId !== undefined || words(hints.prompt).includes("consent");
  if (!client.remember_consent || needsPage) return undefined;
  for (let partition = 0; partition < client.partitions; partition++) {
    const listed = await transact(call, { client, partition }, "listGrants", { sub, after: "", limit: PAGE_SIZE });
    const covering = listed.map(({ grant }) => grant.access).find((granted) => covers(granted, access));
    if (!covering) continue;
    const ends = [covering.until, access.until].filter((end) => end !== undefined);
    return { ...access, until: ends.length > 0 ? Math.min(...ends) : undefined };
  }
  return undefined;
}

/** A lodged consent's scopes were approved for that consent alone. No resource means all of them. */
function covers(granted: Access, asked: Access): boolean {
  const claims = ({ idTokenClaims, userinfoClaims }: Access): string[] => [...idTokenClaims, ...userinfoClaims];
  const within = (all: string[], some: string[]): boolean => some.every((name) => all.includes(name));
  const coversResources =
    granted.resources.length === 0 || (asked.resources.length > 0 && within(granted.resources, asked.resources));
  return (
    granted.consentId === undefined &&
    coversResources &&
    within(granted.scope, asked.scope) &&
    within(claims(granted), claims(asked))
  );
}
