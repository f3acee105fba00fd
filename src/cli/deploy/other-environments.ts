import { existsSync } from "node:fs";
import { CONFIG_FILE } from "../config-file.ts";
import { configFileOf } from "../environment.ts";
import { CommandError } from "../errors.ts";
import { readWorkerConfig } from "../wrangler.ts";
import { requireOwnSection } from "./section.ts";

/**
 * Wrangler does not tell its build command about `--env`. The top level's command may therefore be running for any
 * environment that inherits it. Those whose config it would leave out stop the build; the others are returned.
 */
export function environmentsSharingBuild(): string[] {
  const top = readWorkerConfig(".");
  return (top.definedEnvironments ?? []).filter((name) => {
    const own = readWorkerConfig(".", name);
    if (own.build.command !== top.build.command) return false;
    if (!existsSync(configFileOf(name))) {
      console.warn(`Warning: there is no ${configFileOf(name)}, so "--env ${name}" may deploy ${CONFIG_FILE}.`);
      return false;
    }
    try {
      if (own.main === top.main) requireOwnSection(".", name);
      return true;
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      throw new CommandError(
        `"--env ${name}" would bundle ${CONFIG_FILE}, not ${configFileOf(name)}.\n${error.message}`,
      );
    }
  });
}
