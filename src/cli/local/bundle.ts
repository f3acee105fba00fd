import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { V4ModuleDefinition } from "miniflare";
import { CONFIG_FILE } from "../config-file.ts";
import { configFileOf } from "../environment.ts";
import { CommandError } from "../errors.ts";
import { CONFIG_CHECKED, OFFLINE, runWrangler } from "../wrangler.ts";

/** A Worker's modules, the main one first. */
export type Bundle = V4ModuleDefinition[];

const MODULE_TYPES: Record<string, V4ModuleDefinition["type"]> = {
  "application/javascript+module": "ESModule",
  "application/javascript": "CommonJS",
  "application/wasm": "CompiledWasm",
  "application/octet-stream": "Data",
  "text/plain": "Text",
};

/**
 * Has wrangler write out the very upload that it would deploy, and takes the modules from that.
 * Throws if the bundle of the environment `env` holds another config than its own.
 */
export async function buildBundle(projectDir: string, main?: string, env = ""): Promise<Bundle> {
  const scratch = await mkdtemp(join(tmpdir(), "fapi-edge-build-"));
  try {
    const file = join(scratch, "upload");
    const args = ["deploy", ...(main ? [main] : []), "--env", env, "--dry-run", "--outfile", file];
    await runWrangler(args, projectDir, { ...OFFLINE, [CONFIG_CHECKED]: "true" });
    const bundle = await modulesOf(await readFile(file));
    if (env) requireOnlyConfig(bundle, configFileOf(env));
    return bundle;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

function isConfig({ type, path }: V4ModuleDefinition): boolean {
  return type === "Data" && /gateway(\.[\w-]+)?\.json$/.test(path);
}

function requireOnlyConfig(bundle: Bundle, file: string): void {
  const configs = bundle.filter(isConfig);
  if (configs.length > 0 && configs.every(({ path }) => path.endsWith(file))) return;
  throw new CommandError(
    `This environment's entry file ("main" in wrangler.toml) must import ${file}, and no other config.`,
  );
}

async function modulesOf(upload: Buffer<ArrayBuffer>): Promise<Bundle> {
  const boundary = upload.toString("latin1", "--".length, upload.indexOf("\r\n"));
  const headers = { "content-type": `multipart/form-data; boundary=${boundary}` };
  const form = await new Response(upload, { headers }).formData();
  const metadata: { main_module?: string } = JSON.parse(String(form.get("metadata")));

  const modules: Bundle = [];
  for (const [path, part] of form) {
    const type = typeof part === "string" ? undefined : MODULE_TYPES[part.type];
    if (typeof part === "string" || !type) continue;
    const contents = type === "Data" || type === "CompiledWasm" ? await part.bytes() : await part.text();
    modules.splice(path === metadata.main_module ? 0 : modules.length, 0, { type, path, contents });
  }
  return modules;
}

/** The same bundle with another config in place of `gateway.json`. */
export function withConfig(bundle: Bundle, config: unknown): Bundle {
  const original =
    bundle.find((module) => isConfig(module) && module.path.endsWith(CONFIG_FILE)) ?? bundle.find(isConfig);
  if (!original) {
    throw new CommandError(
      `The Worker must import ${CONFIG_FILE}, and wrangler.toml must bundle it as bytes:\n\n` +
        `[[rules]]\ntype = "Data"\nglobs = ["**/${CONFIG_FILE}"]\nfallthrough = true`,
    );
  }
  const contents = new TextEncoder().encode(JSON.stringify(config));
  return bundle.map((module) => (module === original ? { ...module, contents } : module));
}
