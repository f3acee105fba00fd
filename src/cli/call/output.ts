import { once } from "node:events";
import { CommandError } from "../errors.ts";
import { unlessRefused } from "./refusal.ts";

/** Writes the answer to standard output as it arrives. Throws after an answer that is a refusal or an error. */
export async function printAnswer(response: Response, withHeaders: boolean): Promise<void> {
  if (withHeaders) {
    const lines = [...response.headers].map(([name, value]) => `${name}: ${value}`);
    console.log([`HTTP ${response.status} ${response.statusText}`.trim(), ...lines, ""].join("\n"));
  }
  await unlessRefused("the call", response);
  let last: number | undefined;
  try {
    for await (const chunk of response.body ?? []) {
      last = chunk.at(-1);
      if (!process.stdout.write(chunk)) await once(process.stdout, "drain");
    }
  } catch (error) {
    throw new CommandError(`\nThe answer broke off: ${error instanceof Error ? error.message : error}.`);
  }
  if (process.stdout.isTTY && last !== undefined && last !== "\n".charCodeAt(0)) console.log();
  if (response.status >= 400) throw new CommandError(`The API answered with ${response.status}.`);
}
