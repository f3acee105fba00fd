import { PROFILES, type Profile } from "../policy/profiles.ts";
import type { ClientEntry } from "./client.ts";
import type { Fault } from "./fault.ts";

export function fault(member: keyof ClientEntry, message: string): Fault {
  return { path: [member], message };
}

/** Whose rule it is, for a message. */
export function ruler(client: ClientEntry, rules: Profile): string {
  return rules === PROFILES[client.profile] ? client.profile : `on this server, ${client.profile}`;
}
