import { STANDARD_SCOPES, words } from "../policy/scopes.ts";
import type { ClientEntry } from "./client.ts";
import type { Fault, Path } from "./fault.ts";
import type { Settings } from "./schema.ts";
import { suggest } from "./suggest.ts";

// Names that are used in one place must be declared in another.

const TYPES = "authorization_details_types";

export function* scopeFaults(scope: string | undefined, { scopes }: Settings): Iterable<Fault> {
  const declared = [...Object.keys(scopes), ...STANDARD_SCOPES.keys()];
  for (const name of words(scope)) yield* undeclared(["scope"], name, declared, '"scopes"');
}

export function* clientTypeFaults(client: ClientEntry, settings: Settings): Iterable<Fault> {
  for (const [index, type] of client[TYPES].entries()) {
    yield* undeclared([TYPES, index], type, Object.keys(settings[TYPES]), `"${TYPES}"`);
  }
}

export function* undeclared(path: Path, name: string, declared: string[], section: string): Iterable<Fault> {
  if (declared.includes(name)) return;
  yield { path, message: `"${name}" is not declared under ${section}${suggest(name, declared)}` };
}
