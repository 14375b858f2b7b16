import { unpackWords } from "../../../datasets/words.ts";
import type { Fuzzy, Phrase } from "./plan.ts";

/** A fuzzy term's likeness to `term`: 1 when they are the same, and nothing when it takes too many edits. */
export function likeness({ value, edits, prefixLength, transpositions }: Fuzzy, term: string): number | undefined {
  // Most terms fail on their letters alone: an edit brings at most one character that `value` lacks.
  let strangers = 0;
  for (const char of term) if (!value.includes(char) && ++strangers > edits) return undefined;
  if (Math.abs(term.length - value.length) > 2 * edits) return undefined;
  const [wanted, found] = [[...value], [...term]];
  const start = wanted.slice(0, prefixLength);
  if (!term.startsWith(start.join(""))) return undefined;

  // With two edits at most, trying each kind at the first difference is quicker than a table.
  const isWithin = (from: number, to: number, left: number): boolean => {
    let [a, b] = [from, to];
    while (a < wanted.length && wanted[a] === found[b]) [a, b] = [a + 1, b + 1];
    if (a >= wanted.length || b >= found.length) return wanted.length - a + found.length - b <= left;
    if (left === 0) return false;
    const isSwap = transpositions && wanted[a] === found[b + 1] && wanted[a + 1] === found[b];
    return (
      isWithin(a + 1, b + 1, left - 1) ||
      isWithin(a + 1, b, left - 1) ||
      isWithin(a, b + 1, left - 1) ||
      (isSwap && isWithin(a + 2, b + 2, left - 1))
    );
  };
  const needed = [0, 1, 2].find((count) => count <= edits && isWithin(start.length, start.length, count));
  if (needed === undefined) return undefined;
  return needed === 0 ? 1 : 1 - needed / Math.min(wanted.length, found.length);
}

/** One word of a phrase, walking through the places where it occurs. Each is less the word's place in the phrase. */
interface Cursor {
  offset: number;
  places: number[];
  at: number;
}

const placeOf = ({ places, at }: Cursor): number => places[at] ?? Infinity;

/**
 * How often packed words hold a phrase, as Lucene counts: an occurrence that is `n` moves from exact counts as
 * 1 / (1 + n). `endings` are the words that may stand for the last.
 */
export function phraseFrequency({ words, slop }: Phrase, packed: string, endings?: string[]): number {
  const found = unpackWords(packed);
  const cursors = words.map((word, offset): Cursor => {
    const accepted = endings && offset === words.length - 1 ? endings : [word];
    return {
      offset,
      at: 0,
      places: found.flatMap((own) => (accepted.includes(own.word) ? own.position - offset : [])),
    };
  });
  if (slop > 0 && words.length > 1) return sloppyFrequency(cursors, slop);
  const sets = cursors.map(({ places }) => new Set(places));
  return [...(sets[0] ?? [])].filter((place) => sets.every((set) => set.has(place))).length;
}

/** Moves the hindmost word forward, again and again. Each time it overtakes another, its closest fit is an occurrence. */
function sloppyFrequency(cursors: Cursor[], slop: number): number {
  // A word of the text serves one word of the phrase, so of two that meet the later moves on.
  const separate = (): boolean => {
    const taken = new Set<number>();
    for (const cursor of cursors) {
      while (taken.has(placeOf(cursor) + cursor.offset)) cursor.at++;
      if (placeOf(cursor) === Infinity) return false;
      taken.add(placeOf(cursor) + cursor.offset);
    }
    return true;
  };
  const spread = (cursor: Cursor): number => Math.max(...cursors.map(placeOf)) - placeOf(cursor);
  let frequency = 0;
  for (let hasMore = separate(); hasMore; ) {
    const [last, next] = cursors.toSorted((a, b) => placeOf(a) - placeOf(b)) as [Cursor, Cursor];
    const limit = placeOf(next);
    let moves = Infinity;
    while (hasMore && placeOf(last) <= limit) {
      moves = Math.min(moves, spread(last));
      last.at++;
      hasMore = separate();
    }
    if (moves <= slop) frequency += 1 / (1 + moves);
  }
  return frequency;
}
