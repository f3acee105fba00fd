const BEGIN = "-----BEGINCERTIFICATE-----";
const END = "-----ENDCERTIFICATE-----";
const SEQUENCE_TAG = 0x30;

/** The certificates of a PEM text, however it is wrapped or indented. Text between them is skipped. */
export function decodePem(text: string): Uint8Array[] | undefined {
  // A `\n` left in the text is a line break that was escaped twice on its way into JSON.
  const blocks = text
    .replace(/\s|\\[nr]/g, "")
    .split(BEGIN)
    .slice(1);
  return decodeEach(blocks.map((block) => block.slice(0, Math.max(0, block.indexOf(END)))));
}

/** Decodes base64 certificates, or gives `undefined` if there are none or any cannot be one. */
export function decodeEach(items: readonly string[]): Uint8Array[] | undefined {
  try {
    const decoded = items.map(fromBase64);
    return decoded.length > 0 && decoded.every((der) => der[0] === SEQUENCE_TAG) ? decoded : undefined;
  } catch {
    return undefined;
  }
}

/** A plain loop, which for a large bundle is many times as fast as `Uint8Array.from`. */
function fromBase64(text: string): Uint8Array {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}
