import { createInterface } from "node:readline";
import * as v from "valibot";
import { origin, secureUrl, text } from "../../config/parts.ts";
import { isLoopback } from "../../lib/url.ts";
import { PATHS } from "../../policy/paths.ts";
import type { StartName } from "../ecosystems/starts.ts";
import { UsageError } from "../errors.ts";

export interface Answers {
  issuer?: string;
  mtlsOrigin?: string;
  provider?: { issuer: string; clientId: string };
  upstream?: string;
  ecosystem?: StartName;
}

type Rule = v.GenericSchema<string>;

/** Asks on standard input, and asks again until an answer is valid. */
export async function askQuestions(inEcosystem: boolean): Promise<Answers> {
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const lines = terminal[Symbol.asyncIterator]();

  /** An empty answer is accepted only where there is something to do `otherwise`. */
  async function ask(question: string, rule: Rule, otherwise?: string): Promise<string> {
    while (true) {
      const prompt = `${question}${otherwise ? ` [${otherwise}]` : ""}: `;
      terminal.setPrompt(prompt);
      // Piped answers may all have arrived, which closes the interface.
      if (process.stdin.isTTY) terminal.prompt();
      else console.log(prompt);
      const { done, value } = await lines.next();
      if (done) throw new UsageError("Nothing was written, because the answers ended early. --yes asks nothing.");
      if (otherwise && !value.trim()) return "";
      const result = v.safeParse(rule, value.trim(), { abortPipeEarly: true });
      if (result.success) return result.output;
      console.log(`  ${result.issues[0].message}`);
    }
  }

  try {
    const issuer = await ask("The gateway's public origin, such as https://auth.example.com", origin, "this machine");
    const another = v.pipe(
      origin,
      v.notValue(
        issuer,
        "expected another hostname than the gateway's, as browsers may prompt for a certificate there",
      ),
    );
    const isLocal = !issuer || isLoopback(issuer);
    // Every ecosystem binds tokens to certificates.
    const withoutMtls = inEcosystem ? (isLocal ? "this machine" : undefined) : "none";
    const mtlsOrigin = await ask("The origin for client certificates (mTLS)", another, withoutMtls);
    const provider = await ask("Your OpenID provider's issuer", secureUrl, isLocal ? "the dev login" : undefined);
    const callback = `${issuer || "https://localhost:8787"}${PATHS.login}`;
    const clientId = provider && (await ask(`The gateway's client id there (its redirect URI is ${callback})`, text));
    const upstream = inEcosystem
      ? await ask("Your API's origin", origin, "the sample bank")
      : await ask("Your API's origin, to guard under /api", origin, "none yet");
    return { issuer, mtlsOrigin, provider: provider ? { issuer: provider, clientId } : undefined, upstream };
  } finally {
    terminal.close();
  }
}
