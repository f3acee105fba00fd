const PICTURE = String.raw`\p{Extended_Pictographic}`;
const JOINER = String.raw`[\u200C\u200D]`;
/** A letter of a script that is not known to be spelt without joiners. */
const SHAPED = String.raw`(?![\p{sc=Latn}\p{sc=Grek}\p{sc=Cyrl}\p{sc=Hani}\p{sc=Hira}\p{sc=Kana}\p{sc=Hang}\p{scx=Zyyy}])\p{L}`;
const tags = (name: string): string =>
  String.fromCodePoint(...[...name].map((letter) => 0xe0000 + letter.charCodeAt(0)));

/** Characters with no look of their own, in the places where writing needs them. None of these matches a run. */
const SPELLING = new RegExp(
  [
    // An emoji's style, a keycap, a joined emoji, and the three flags that are spelt with tags.
    String.raw`(?<=${PICTURE}\p{Emoji_Modifier}?)[\uFE0E\uFE0F]`,
    String.raw`(?<=[\d#*])\uFE0F(?=\u20E3)`,
    String.raw`(?<=${PICTURE}\p{Emoji_Modifier}?\uFE0F?)\u200D(?=${PICTURE})`,
    String.raw`(?<=\u{1F3F4})(?:${["gbeng", "gbsct", "gbwls"].map(tags).join("|")})\u{E007F}`,
    // Persian, Urdu and the Indic scripts.
    String.raw`(?<=${SHAPED}\p{M}{0,4})${JOINER}`,
    `(?<!${JOINER})${JOINER}(?=${SHAPED})`,
    // The variant of a character that a name is registered with.
    String.raw`(?<=[\p{Ideographic}\p{sc=Mymr}\u{20000}-\u{3FFFD}])[\uFE00-\uFE02\u{E0100}-\u{E01EF}]`,
    String.raw`(?<=\p{sc=Mong})(?<=\p{L})[\u180B-\u180F]`,
    // Arabic and Syriac signs that are visible, though Unicode files them as formatting.
    String.raw`[\u0600-\u0605\u06DD\u070F\u0890\u0891\u08E2]`,
  ].join("|"),
  "gu",
);

/**
 * Controls, format characters such as those that set direction, and what renders as nothing. A character that is newer
 * than the runtime's Unicode passes if it is in the planes that hold scripts and emoji.
 */
const UNSEEN =
  /[\p{Cc}\p{Cf}\p{Cs}\p{Co}\p{Default_Ignorable_Code_Point}\p{Noncharacter_Code_Point}\p{Zl}\p{Zp}\u2800\uFFFC\u{1D159}\u{40000}-\u{10FFFF}]/u;

/** What keeps a user from seeing the text as it is, if anything does. */
export function findUnseen(text: string): string | undefined {
  const rest = text.replace(SPELLING, "");
  const code = UNSEEN.exec(rest)?.[0].codePointAt(0)?.toString(16).toUpperCase();
  if (code) return `the invisible or direction-changing character U+${code.padStart(4, "0")}`;
  return /^\s|\s$/.test(rest) ? "space at an edge" : undefined;
}
