import { normalizeEscapes } from "../lib/url.ts";

/** A path that no habit below changes. */
const PLAIN = /^(\/[\w~!$&'()*+,=:@.-]*[\w~!$&'()*+,=:@-])*\/?$/;
/** What cannot be followed to one place: a control character, bytes that are no UTF-8, or a dot-like segment. */
const UNREADABLE = /[\p{Cc}\ufffd]|%u[\da-f]{4}|\/[.\s]+(\/|$)/iu;
/** These bound the work that a stranger can cause. */
const MAX_READINGS = 64;
const MAX_CHARACTERS = 64 * 1024;

/** What servers do to a path before they route it, in any order and any number of times. */
const HABITS: ((path: string) => string)[] = [
  decode,
  (path) => path.replace(/(%(?!2f)[\da-f]{2})+/gi, decode),
  (path) => path.normalize("NFKC"),
  (path) => path.replaceAll("\\", "/"),
  (path) => path.replace(/;[^/]*/g, ""),
  (path) => path.replace(/;.*/s, ""),
  (path) => path.replace(/[?#].*/s, ""),
  (path) => path.replace(/(?<![.\s])[.\s]+(?=\/|$)/g, ""),
  (path) => path.replace(/\/\s+/g, "/"),
];

/** The path and all that an upstream could take it for, apart from case. `undefined` if that cannot be told. */
export function readingsOf(path: string): string[] | undefined {
  if (PLAIN.test(path)) return [path];
  if (/\/\/|%(?![\da-f]{2})/i.test(path)) return undefined;
  const readings = new Set([normalizeEscapes(path)]);
  let characters = 0;
  for (const reading of readings) {
    characters += reading.length;
    if (readings.size > MAX_READINGS || characters > MAX_CHARACTERS || UNREADABLE.test(reading)) return undefined;
    for (const habit of HABITS) readings.add(habit(reading));
  }
  return [...readings];
}

/** Removes one layer of escapes. Bytes that are no UTF-8 become U+FFFD. */
export function decode(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return "\ufffd";
    }
  });
}
