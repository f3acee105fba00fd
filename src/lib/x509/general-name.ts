import { toHex } from "./bytes.ts";
import { type Element, elements } from "./der.ts";
import { decodeName, formatName, type Name } from "./distinguished-name.ts";

/** RFC 5280 §4.2.1.6: a name of any kind. */
export interface GeneralName {
  kind: string;
  /** For messages too. Absent where the name has no text that could be compared. */
  text?: string;
  directory?: Name;
  /** An address, which in a constraint is followed by its mask. */
  octets?: Uint8Array;
}

const TEXT_KINDS: Record<number, string> = { 129: "email", 130: "DNS", 134: "URI" };
const OTHER_NAME = 0xa0;
const DIRECTORY = 0xa4;
const IP_ADDRESS = 0x87;
/** RFC 9598 §6: email constraints hold for this other name too. */
const UTF8_MAILBOX = "2b06010505070809";

export function directoryName(directory: Name): GeneralName {
  return { kind: "directory", directory, text: formatName(directory) };
}

export function readGeneralName({ tag, content }: Element): GeneralName {
  const kind = TEXT_KINDS[tag];
  if (kind) return { kind, text: String.fromCharCode(...content) };
  if (tag === DIRECTORY) return directoryName(decodeName(content));
  if (tag === IP_ADDRESS) {
    return { kind: "IP", octets: content, text: content.length === 4 ? content.join(".") : toHex(content) };
  }
  // DER has no other way to tag the four kinds that hold a string, so this one would escape its constraints.
  if (![OTHER_NAME, 0xa3, 0xa5, 0x88].includes(tag)) throw new RangeError("Not a name.");
  if (tag !== OTHER_NAME) return { kind: `[${tag & 0x1f}]` };
  const type = toHex(elements(content)[0]?.content ?? new Uint8Array());
  return { kind: type === UTF8_MAILBOX ? "email" : `otherName ${type}` };
}
