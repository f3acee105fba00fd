import { writeFile } from "node:fs/promises";
import { parseArgs } from "node:util";
import type { JWK } from "jose";
import type { KeyEntry } from "../../config/keys.ts";
import { among, choose, onlyArgument, wholeNumber } from "../arguments.ts";
import { CONFIG_FILE, editedConfig, readSettings } from "../config-file.ts";
import { ENVIRONMENT_HELP, ENVIRONMENT_OPTIONS, type Environment, environmentOf } from "../environment.ts";
import { CommandError } from "../errors.ts";
import { saveSecret } from "../files.ts";
import { arranged, describeState, PUBLISH_SECONDS, secretName, stateOf, successorOf } from "../keys/schedule.ts";
import { algorithmOption, asSigningKey } from "../keys/signing-key.ts";
import { readPrivateKey } from "../pki/key-files.ts";
import { generateJwk } from "../pki/keys.ts";

const DEFAULT_NOTICE = "3600";
const YEAR_SECONDS = 31_536_000;

export const help = `Usage: fapi-edge keys <action> [--env NAME] [--config FILE]

  list                   Show what each signing key does now.
  rotate [--alg ALG] [--signs-in SECONDS]
                         List a successor for each algorithm, or for one. It is published by the next deployment,
                         and signs SECONDS from now. Default: ${DEFAULT_NOTICE}.
  retire [SECRET] [--force]
                         Remove the keys whose tokens have all expired, or one key. --force removes it even so.
  generate [--alg ALG]   Write a new private key to .secrets/, for the newest listed key of that algorithm.
  import FILE [--alg ALG]
                         The same with your own key, from PEM or a JWK.

ALG is ES256, PS256 or Ed25519, or RS256 for clients without FAPI. These change only ${CONFIG_FILE} and .secrets/.
"fapi-edge deploy" then creates each missing secret: from .secrets/, or else with a key that it keeps nowhere.

${ENVIRONMENT_HELP}
Its keys go to .secrets/NAME/.`;

const WITH_ALGORITHM = { ...ENVIRONMENT_OPTIONS, alg: { type: "string" } } as const;

export async function run([action, ...args]: string[]): Promise<void> {
  await choose("action", action, { list, generate, import: importKey, rotate, retire })(args);
}

async function list(args: string[]): Promise<void> {
  await show(environmentOf(parseArgs({ args, options: ENVIRONMENT_OPTIONS }).values).configFile);
}

async function generate(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: WITH_ALGORITHM });
  const alg =
    algorithmOption(values.alg) ?? (await readSettings(environmentOf(values).configFile)).keys[0]?.alg ?? "ES256";
  await supply(environmentOf(values), { ...(await generateJwk(alg)), alg });
}

async function importKey(args: string[]): Promise<void> {
  const { values, positionals } = parseArgs({ args, allowPositionals: true, options: WITH_ALGORITHM });
  const file = onlyArgument(positionals, "the file that holds the key");
  const alg = algorithmOption(values.alg);
  await supply(environmentOf(values), await asSigningKey(await readPrivateKey(file), file, alg));
}

/** Saves `jwk` for the newest entry of its algorithm, and lists one if there is none. */
async function supply({ configFile, secretsFolder }: Environment, jwk: JWK & Pick<KeyEntry, "alg">): Promise<void> {
  const { keys } = await readSettings(configFile);
  const listed = keys.findLast((key) => key.alg === jwk.alg);
  const entry = listed ?? { alg: jwk.alg, private_key_env: secretName(jwk.alg) };
  const name = entry.private_key_env;
  const edited = listed ? undefined : await editedConfig(configFile, ["keys"], [...keys, entry]);
  const file = await saveSecret(name, jwk, secretsFolder);
  if (edited) await writeFile(configFile, edited);
  console.log(`Wrote the ${jwk.alg} key ${jwk.kid} to ${file}${edited ? `, and listed it in ${configFile}` : ""}.
The next deployment uploads it, unless the secret ${name} exists. To replace a deployed key, rotate first.`);
}

async function rotate(args: string[]): Promise<void> {
  const options = { ...WITH_ALGORITHM, "signs-in": { type: "string", default: DEFAULT_NOTICE } } as const;
  const { values } = parseArgs({ args, options });
  const notice = wholeNumber("--signs-in", values["signs-in"], YEAR_SECONDS);
  const wanted = algorithmOption(values.alg);
  const { configFile, flag } = environmentOf(values);
  const settings = await readSettings(configFile);
  const now = Date.now();

  const current = settings.keys.filter((key) => !wanted || key.alg === wanted);
  if (current.length === 0) throw new CommandError(`No ${wanted} key is listed. Add one with "keys generate --alg".`);
  const waiting = current.find((key) => stateOf(key, settings, now).name === "waiting")?.private_key_env;
  if (waiting)
    throw new CommandError(`${waiting} has yet to sign. Wait, or drop it with "keys retire ${waiting}${flag}".`);

  const successors = [...new Set(current.map((key) => key.alg))].map((alg) => successorOf(alg, now, notice));
  await saveKeys(configFile, arranged([...settings.keys, ...successors], settings.keys));
  console.log(
    `\nDeploy at least ${PUBLISH_SECONDS} s before that time. Later, run "keys retire${flag}" and deploy again.`,
  );
}

async function retire(args: string[]): Promise<void> {
  const options = { ...ENVIRONMENT_OPTIONS, force: { type: "boolean" } } as const;
  const { values, positionals } = parseArgs({ args, allowPositionals: true, options });
  const { configFile, flag } = environmentOf(values);
  const settings = await readSettings(configFile);
  const states = new Map(settings.keys.map((key) => [key.private_key_env, stateOf(key, settings, Date.now())]));

  const names =
    positionals.length > 0 || values.force
      ? [among("secret", onlyArgument(positionals, "the name of one key's secret"), [...states.keys()])]
      : [...states].filter(([, state]) => state.name === "spent").map(([name]) => name);
  const isInUse = (name: string): boolean => ["signing", "verifying"].includes(states.get(name)?.name ?? "");
  if (names.length === 0 || (names.some(isInUse) && !values.force)) {
    await show(configFile);
    throw new CommandError("\nNothing was retired, because tokens that are still valid would then be refused.");
  }

  const remaining = settings.keys.filter((key) => !names.includes(key.private_key_env));
  await saveKeys(configFile, arranged(remaining, settings.keys));
  console.log(
    `\nDeploy, and then run:\n${names.map((name) => `  npx wrangler secret delete ${name}${flag}`).join("\n")}`,
  );
}

async function saveKeys(configFile: string, keys: KeyEntry[]): Promise<void> {
  await writeFile(configFile, await editedConfig(configFile, ["keys"], keys));
  await show(configFile);
}

async function show(configFile: string): Promise<void> {
  const settings = await readSettings(configFile);
  const width = Math.max(...settings.keys.map((key) => key.private_key_env.length));
  for (const key of settings.keys) {
    const state = describeState(stateOf(key, settings, Date.now()));
    console.log(`${key.alg.padEnd(9)}${key.private_key_env.padEnd(width)}  ${state}`);
  }
}
