const ALONE = String.raw`\p{sc=Han}\p{sc=Hiragana}`;
const LETTER = String.raw`[\p{L}--[${ALONE}\p{sc=Katakana}ー]]`;
const RUN = String.raw`[${LETTER}\p{Nd}\p{Nl}\p{Pc}][${LETTER}\p{Nd}\p{Nl}\p{Pc}\p{M}]*`;
const JOINER = String.raw`(?<=[\p{L}\p{M}])[.:'’·](?=${LETTER})|(?<=\p{Nd})[.,;'’](?=\p{Nd})`;
const EMOJI = String.raw`\p{RI}{2}|\p{ExtPict}(?:[\p{EMod}\uFE0F]|\u200D\p{ExtPict})*`;
const WORD = new RegExp(String.raw`${RUN}(?:(?:${JOINER})${RUN})*|[\p{sc=Katakana}ー]+|[${ALONE}]|${EMOJI}`, "gv");
/** The same rules for plain ASCII, which is nearly all log text, and several times faster. */
const ASCII_WORD = /\w+(?:(?:(?<=[a-z])[.:'](?=[a-z])|(?<=\d)[.,;'](?=\d))\w+)*/g;
const LONGEST_WORD = 255;

/** Lucene lowers one character at a time, so a sigma is never final and İ gains no dot. */
function lowerCase(text: string): string {
  return text.replaceAll("Σ", "σ").replaceAll("İ", "i").toLowerCase();
}

/** Elasticsearch's standard analyser: Unicode word boundaries, in lower case. */
export function analyse(text: string): string[] {
  const words = /[^\0-\x7f]/.test(text) ? lowerCase(text).match(WORD) : text.toLowerCase().match(ASCII_WORD);
  if (!words) return [];
  if (text.length <= LONGEST_WORD && !text.includes("_")) return words;
  return words.filter((word) => /[^_]/.test(word)).flatMap((word) => word.match(/.{1,255}/gu) ?? []);
}

/** Lucene's tokenisers cut a longer word into pieces. */
const LETTERS = /\p{L}{1,255}/gu;
const UNSPACED = /(?:[^\p{Z}\t-\r]|[\xa0\u2007\u202f]){1,255}/gu;

export interface Analyser {
  split(text: string): string[];
  /** Normalises a word that is not tokenised, such as a prefix. */
  normalise(word: string): string;
}

export const STANDARD: Analyser = { split: analyse, normalise: lowerCase };

/** Elasticsearch's built-in analysers that log mappings name. */
export const ANALYSERS = new Map<string, Analyser>([
  ["standard", STANDARD],
  ["default", STANDARD],
  ["simple", { split: (text) => lowerCase(text).match(LETTERS) ?? [], normalise: lowerCase }],
  ["whitespace", { split: (text) => text.match(UNSPACED) ?? [], normalise: (word) => word }],
  ["keyword", { split: (text) => [text], normalise: (word) => word }],
]);

/**
 * Packed words are separated by marker characters. A marker inside a word is replaced by a code point that no text
 * uses.
 */
const MARKS = "<>|";
const STAND_INS = "\ufdd0\ufdd1\ufdd2";
const STAND_IN = new RegExp(`[${STAND_INS}]`, "g");
/** How far apart Lucene puts the values of one field. */
const POSITION_GAP = 100;

/** How a part of a word appears in packed words. */
export function packText(text: string): string {
  return text.replace(/[<>|]/g, (mark) => STAND_INS.charAt(MARKS.indexOf(mark)));
}

export function packWord(word: string): string {
  return `<${packText(word)}>`;
}

export function packPhrase(words: string[]): string {
  return words.map(packWord).join("");
}

/**
 * A field's words as one string, `3<disk><full>|<retry>`: SQL finds a word or a phrase with `instr`, counts it with
 * `replace`, and casts the whole to an integer for the length that BM25 uses. A bar keeps a phrase within one value.
 */
export function packWords(values: string[], analyser = STANDARD): string {
  let length = 0;
  let packed = "";
  for (const value of values) {
    const words = analyser.split(value);
    if (words.length === 0) continue;
    // The standard analyser never produces a word with a marker character in it.
    packed += (length ? "|" : "") + (analyser === STANDARD ? `<${words.join("><")}>` : packPhrase(words));
    length += words.length;
  }
  return storedLength(length) + packed;
}

export function unpackWords(packed: string): { word: string; position: number }[] {
  const found: { word: string; position: number }[] = [];
  const hasStandIns = packed.search(STAND_IN) >= 0;
  for (let [at, position] = [packed.indexOf("<"), -1]; at >= 0; at = packed.indexOf("<", at + 1)) {
    position += packed[at - 1] === "|" ? POSITION_GAP + 1 : 1;
    const word = packed.slice(at + 1, packed.indexOf(">", at));
    found.push({
      position,
      word: hasStandIns ? word.replace(STAND_IN, (char) => MARKS.charAt(STAND_INS.indexOf(char))) : word,
    });
  }
  return found;
}

/** Lucene keeps a length in one byte: exact up to 24, and to four significant bits beyond. */
function storedLength(length: number): number {
  if (length < 24) return length;
  const dropped = Math.max(0, 28 - Math.clz32(length - 24));
  return 24 + (((length - 24) >> dropped) << dropped);
}
