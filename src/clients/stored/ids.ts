import { mac, randomSecret } from "../../lib/digest.ts";

// A generated id vouches for itself, so that one which a stranger makes up costs no store call and creates no object.

const GENERATED = /^(c-[\w-]{22})([\w-]{16})$/;

/** Ids of one `family` begin alike, so that a list of ids tells which clients are of the same software. */
export async function newClientId(key: string, family = ""): Promise<string> {
  const start = `c-${(family + randomSecret()).slice(0, 22)}`;
  return start + (await tagOf(key, start));
}

export function isOfFamily(id: string, family: string): boolean {
  return id.startsWith(`c-${family}`);
}

export function looksGenerated(id: string): boolean {
  return GENERATED.test(id);
}

export async function isGeneratedWith(keys: readonly string[], id: string): Promise<boolean> {
  const [, start, tag] = GENERATED.exec(id) ?? [];
  if (start) for (const key of keys) if ((await tagOf(key, start)) === tag) return true;
  return false;
}

async function tagOf(key: string, start: string): Promise<string> {
  return (await mac(key, `client id ${start}`)).slice(0, 16);
}
