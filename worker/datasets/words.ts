const ALONE = String.raw`\p{sc=Han}\p{sc=Hiragana}`;
const LETTER = String.raw`[\p{L}--[${ALONE}\p{sc=Katakana}ー]]`;
const RUN = String.raw`[${LETTER}\p{Nd}\p{Nl}\p{Pc}][${LETTER}\p{Nd}\p{Nl}\p{Pc}\p{M}]*`;
const JOINER = String.raw`(?<=[\p{L}\p{M}])[.:'’·](?=${LETTER})|(?<=\p{Nd})[.,;'’](?=\p{Nd})`;
const EMOJI = String.raw`\p{RI}{2}|\p{ExtPict}(?:[\p{EMod}\uFE0F]|\u200D\p{ExtPict})*`;
const WORD = new RegExp(String.raw`${RUN}(?:(?:${JOINER})${RUN})*|[\p{sc=Katakana}ー]+|[${ALONE}]|${EMOJI}`, "gv");
/** The same rules for plain ASCII, which is nearly all log text, and several times faster. */
const ASCII_WORD = /\w+(?:(?:(?<=[a-z])[.:'](?=[a-z])|(?<=\d)[.,;'](?=\d))\w+)*/g;
const LONGEST_WORD = 255;

/** Elasticsearch's standard analyser: Unicode word boundaries, in lower case. */
export function analyse(text: string): string[] {
  // Lucene lowers one character at a time, so a sigma is never final and İ gains no dot.
  const words = /[^\0-\x7f]/.test(text)
    ? text.replaceAll("Σ", "σ").replaceAll("İ", "i").toLowerCase().match(WORD)
    : text.toLowerCase().match(ASCII_WORD);
  if (!words) return [];
  if (text.length <= LONGEST_WORD && !text.includes("_")) return words;
  return words.filter((word) => /[^_]/.test(word)).flatMap((word) => word.match(/.{1,255}/gu) ?? []);
}

/** How one word appears in packed words. */
export function packWord(word: string): string {
  return `<${word}>`;
}

/**
 * A field's words as one string, `3<disk><full>|<retry>`: SQL finds a word or a phrase with `instr`, counts it with
 * `replace`, and casts the whole to an integer for the length that BM25 uses. A bar keeps a phrase within one value.
 */
export function packWords(values: string[]): string {
  let length = 0;
  let packed = "";
  for (const value of values) {
    const words = analyse(value);
    if (words.length === 0) continue;
    packed += `${length ? "|" : ""}<${words.join("><")}>`;
    length += words.length;
  }
  return storedLength(length) + packed;
}

/** Lucene keeps a length in one byte: exact up to 24, and to four significant bits beyond. */
function storedLength(length: number): number {
  if (length < 24) return length;
  const dropped = Math.max(0, 28 - Math.clz32(length - 24));
  return 24 + (((length - 24) >> dropped) << dropped);
}
