import { readFileSync } from "node:fs";
import { isObject } from "../../lib/json.ts";
import { readWorkerConfig } from "../wrangler.ts";

/**
 * Why the sample bank's consent service must stay out of this project, if it must. A gateway has one consent service,
 * which every client's flow then passes through.
 */
export function whyNoSampleService(config: unknown, env: string | undefined): string | undefined {
  const { consent = {}, authorization_details_types: types = {} } = isObject(config) ? config : {};
  const hasOwn = !isObject(consent) || consent.upstream || consent.id_from;
  if (hasOwn || JSON.stringify(types).includes('"choose":')) return "the config has consent rules of its own";
  // An option can be a store that lacks what a consent service needs.
  return hasPlainEntry(env) ? undefined : "the Worker is not a plain createGateway(config)";
}

function hasPlainEntry(env: string | undefined): boolean {
  try {
    return /\bcreateGateway\(\s*\w+\s*\)/.test(readFileSync(readWorkerConfig(".", env).main ?? "", "utf8"));
  } catch {
    // The build explains a faulty project.
    return false;
  }
}
