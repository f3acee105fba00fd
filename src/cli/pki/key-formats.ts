import type { JWK } from "jose";
import { readDocument } from "../../config/document.ts";
import { ConfigError, formatFault } from "../../config/fault.ts";
import { isObject } from "../../lib/json.ts";
import { decodeText } from "../../lib/text.ts";
import { CommandError } from "../errors.ts";
import { readInput } from "../files.ts";
import { X509Certificates } from "./x509.ts";

const DER_SEQUENCE = 0x30;
/** In hex: a sequence that begins with the version 3 (RFC 7292 §4). */
const PKCS12 = /^30(80|82.{4}|83.{6})02010330/;

/** What a file of keys or certificates holds. */
interface Contents {
  jwks: JWK[];
  /** From PEM, or the whole of a DER file. */
  structures: Buffer[];
}

/** Reads a JWK, a JWK Set, PEM, DER or its base64, however an editor saved the text. No message quotes the contents. */
export async function readContents(file: string): Promise<Contents> {
  const bytes = await readInput(file);
  const text = decodeText(bytes);
  if (/ENCRYPTED|BEGIN\s+OPENSSH/.test(text)) {
    throw new CommandError(`${file} is encrypted or in OpenSSH's format. Export the key as plain PKCS #8 first.`);
  }
  // A `\n` left in the text is a line break that was escaped on its way through JSON or a variable.
  const compact = text.replace(/\s|\\[nr]/g, "");
  const blocks = [...compact.matchAll(/-----BEGIN[A-Z\d#]+-----([^-]*)-----END/g)];
  if (blocks.length > 0)
    return opened(
      file,
      blocks.map(([, body = ""]) => Buffer.from(body, "base64")),
    );
  const der = /^"?M[\w+/=-]+"?$/.test(compact) ? Buffer.from(compact, "base64") : bytes;
  if (der[0] === DER_SEQUENCE) return opened(file, [der]);
  return { jwks: /[{[]/.test(text) ? parseJwks(file, bytes) : [], structures: [] };
}

/** A PKCS #7 bundle (.p7b) stands for its certificates. */
function opened(file: string, structures: Buffer[]): Contents {
  if (structures.some((der) => PKCS12.test(der.toString("hex", 0, 9)))) {
    throw new CommandError(`${file} is a PKCS #12 file, which needs its password. Take out what you need first:
  The certificate  openssl pkcs12 -in FILE -clcerts -nokeys -out certificate.pem
  The private key  openssl pkcs12 -in FILE -nocerts -nodes -out key.pem`);
  }
  const unbundled = (der: Buffer): Buffer[] =>
    Array.from(new X509Certificates(new Uint8Array(der)), ({ rawData }) => Buffer.from(rawData));
  return { jwks: [], structures: structures.flatMap((der) => firstOf([der], unbundled)[0] ?? [der]) };
}

function parseJwks(file: string, bytes: Uint8Array): JWK[] {
  try {
    const { value } = readDocument(bytes);
    const listed = isObject(value) && "keys" in value ? value.keys : value;
    return [listed].flat().flatMap((entry) => (isObject(entry) ? [{ ...entry }] : []));
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    throw new CommandError(error.faults.map((fault) => formatFault(file, fault)).join("\n"));
  }
}

/** The first reading that works, as a list of one or none. */
export function firstOf<Form, Result>(forms: readonly Form[], read: (form: Form) => Result): Result[] {
  for (const form of forms) {
    try {
      return [read(form)];
    } catch {}
  }
  return [];
}
