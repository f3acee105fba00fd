import { readFile } from "node:fs/promises";
import type { JsonObject } from "../../lib/json.ts";
import { pastedThumbprint } from "../../lib/x509/fingerprint.ts";
import { onlyArgument } from "../arguments.ts";
import { UsageError } from "../errors.ts";

/** Only certificates are taken from a file, since it may hold the private key too. */
export async function oneCertificate(_: unknown, positionals: string[]): Promise<JsonObject> {
  const given = onlyArgument(positionals, "a SHA-256 fingerprint or a PEM file");
  if (pastedThumbprint(given)) return { fingerprint: given };
  const text = await readFile(given, "utf8").catch(() => {
    throw new UsageError(`"${given}" is neither a SHA-256 fingerprint nor a file that can be read.`);
  });
  const [certificate, ...others] = text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  if (certificate && others.length === 0) return { certificate };
  throw new UsageError(
    `Expected one certificate in PEM, but ${given} has ${certificate ? others.length + 1 : "none"}.`,
  );
}
