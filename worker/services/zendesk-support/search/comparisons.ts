import { DateTime } from "luxon";
import { Unsupported } from "../../kit/errors.ts";
import { wordsOf } from "../../kit/words.ts";

/** One part of a query: `-status<solved`, `"a phrase"`, `word`. */
export interface Term {
  negated: boolean;
  keyword?: string;
  operator: string;
  /** In lower case. */
  value: string;
  quoted: boolean;
}

const TERM = /(-?)(?:([a-z_][\w.]*)(:?[<>]=?|:(?!\/\/)) ?)?(?:"([^"]*)"|'([^']*)'(?!\S)|(\S+))/gi;

/** A word before a colon and a space is only a word, as in `Re: refund`, unless it is a keyword. */
export function parseTerms(query: string, isKeyword: (word: string) => boolean): Term[] {
  const plain = query.replace(/(?<!\S)(\w+): /g, (whole, word) => (isKeyword(word.toLowerCase()) ? whole : `${word} `));
  return [...plain.matchAll(TERM)].flatMap(([, minus, keyword, operator = ":", double, single, word]) => {
    if (!keyword && word === "AND") return [];
    if (
      word &&
      (/^\(.*[:<>]/.test(word) || (keyword && /^\(|\)$/.test(word)) || (!keyword && ["OR", "NOT"].includes(word)))
    )
      throw new Unsupported(`"${word}" in a search; repeat a keyword to match either value`);
    // Punctuation alone is not searched for.
    if (!keyword && word && !/[\p{L}\p{N}*]/u.test(word)) return [];
    const value = (double ?? single ?? word ?? "").toLowerCase();
    return {
      negated: minus === "-",
      keyword: keyword?.toLowerCase(),
      operator: operator.replace(/^:(?=.)/, ""),
      value,
      quoted: !word,
    };
  });
}

/** A bare word matches the start of a word. A phrase, an address or a number matches only whole. */
export function hasWords(texts: (string | null | undefined)[], { value, quoted }: Term): boolean {
  if (value === "*") return true;
  const isWhole = !value.endsWith("*") && (quoted || /.@.|^#?\d+$/.test(value));
  const wanted = isWhole ? wordsOf(value) : wordsOf(value).trimEnd();
  return wanted.trim() !== "" && texts.some((text) => text && wordsOf(text).includes(wanted));
}

/** Equality, with `none` for no value and a final `*` for any ending. */
export function isValue(values: unknown[], { value }: Term): boolean {
  const present = values
    .filter((one) => one !== null && one !== undefined && one !== "")
    .map((one) => String(one).toLowerCase());
  if (value === "none") return present.length === 0;
  return present.some((one) => (value.endsWith("*") ? one.startsWith(value.slice(0, -1)) : one === value));
}

/** Compares a point with the span that a value names. */
function compare(point: number, operator: string, from: number, to: number): boolean {
  if (operator === "<") return point < from;
  if (operator === ">") return point > to;
  return (operator === "<=" || point >= from) && (operator === ">=" || point <= to);
}

export function isRanked(order: readonly string[], actual: string | null, term: Term): boolean {
  if (term.operator === ":") return isValue([actual], term);
  const rank = order.indexOf(term.value);
  return actual !== null && rank >= 0 && compare(order.indexOf(actual), term.operator, rank, rank);
}

/** A date is a whole day in UTC, and `4hours` is that long ago, so `created>4hours` means since then. */
export function isWhen(now: number, actual: string | null | undefined, { keyword, operator, value }: Term): boolean {
  if (value === "none") return !actual;
  const [, amount, unit] = /^(\d+)(minute|hour|day|week|month|year)s?$/.exec(value) ?? [];
  const time = unit
    ? DateTime.fromMillis(now, { zone: "utc" }).minus({ [unit]: Number(amount) })
    : DateTime.fromISO(value.toUpperCase(), { zone: "utc" });
  if (!time.isValid || !(unit || /^\d{4}-\d\d-\d\d/.test(value)) || (unit && operator === ":"))
    throw new Unsupported(`the time in the search term ${keyword}${operator}${value}`);
  const end = unit || value.includes("t") ? time : time.endOf("day");
  return Boolean(actual) && compare(Date.parse(actual ?? ""), operator, time.toMillis(), end.toMillis());
}
