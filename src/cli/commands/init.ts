import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { parseArgs } from "node:util";
import { among } from "../arguments.ts";
import { START_NAMES } from "../ecosystems/starts.ts";
import { CommandError } from "../errors.ts";
import { askQuestions } from "../init/questions.ts";
import { ignoreFile, LOGIN_SECRET, manifest, OWN_FILES, projectFiles } from "../init/template.ts";

export const help = `Usage: fapi-edge init [--yes] [--ecosystem NAME]

Writes ${OWN_FILES.join(", ")}, and adds what they need to package.json and .gitignore.
It asks for your hostnames, your OpenID provider and your API. It replaces no file and no script.

  -y, --yes         Ask nothing: write a project for this machine, with the dev login.
  --ecosystem NAME  Start with the rules, scopes and routes of a national ecosystem:
                    ${START_NAMES.join(", ")}.`;

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: { yes: { type: "boolean", short: "y" }, ecosystem: { type: "string" } },
  });
  const ecosystem = values.ecosystem === undefined ? undefined : among("ecosystem", values.ecosystem, START_NAMES);
  const present = [...OWN_FILES, "wrangler.json", "wrangler.jsonc"].filter(existsSync);
  if (present.length > 0) {
    throw new CommandError(`Nothing was written, because this folder has ${present.join(", ")}. Use an empty folder.`);
  }

  const { text, keptScripts } = await manifest();
  const answers = { ...(!values.yes && (await askQuestions(ecosystem !== undefined))), ecosystem };
  const files = { ...projectFiles(answers), "package.json": text, ".gitignore": await ignoreFile() };
  for (const [file, contents] of Object.entries(files)) {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, contents);
  }

  console.log(`Wrote ${Object.keys(files).join(", ")}.`);
  for (const name of keptScripts) console.log(`Kept your "${name}" script. Use "npx fapi-edge ${name}" in its place.`);
  if (answers.provider) console.log(`Set ${LOGIN_SECRET} to the gateway's client secret at your provider.`);
  console.log("\nNext:\n  npm install\n  npm start");
}
