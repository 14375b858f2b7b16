/** From `start` up to `end`, in a value's text. */
export interface Span {
  start: number;
  end: number;
}

export interface Passage extends Span {
  marks: Span[];
}

const SENTENCES = new Intl.Segmenter("en", { granularity: "sentence" });
const WORDS = new Intl.Segmenter("en", { granularity: "word" });
/** Lucene's figures for scoring a passage, with the length of a typical sentence. */
const [K1, B, PIVOT] = [1.2, 0.75, 87];

/** Finds the last boundary before a place, and the first after it. */
function boundaries(
  segmenter: Intl.Segmenter,
  text: string,
): { before(at: number): number; after(at: number): number } {
  // To Java, a line break ends no sentence.
  const segments = segmenter.segment(text.replace(/[\r\n]/g, " "));
  return {
    before: (at) => segments.containing(Math.min(at, text.length) - 1)?.index ?? 0,
    after(at) {
      const found = segments.containing(at);
      return found ? found.index + found.segment.length : text.length;
    },
  };
}

/** Whole sentences around the marks, as many as fit in `size`. A longer sentence is cut between words. */
export function findPassages(text: string, marks: Span[], size: number): Passage[] {
  const [sentences, words] = [boundaries(SENTENCES, text), boundaries(WORDS, text)];
  const passages: Passage[] = [];
  let windowEnd = 0;
  for (const mark of marks) {
    const last = passages.at(-1);
    if (last && mark.start < last.end) {
      last.marks.push(mark);
      last.end = Math.max(last.end, mark.end);
      continue;
    }
    const at = mark.start + 1;
    let start = last?.end ?? 0;
    if (at >= windowEnd) {
      start = Math.max(start, sentences.before(at));
      const reach = Math.max(at, start + size);
      windowEnd = reach >= text.length ? text.length : sentences.before(reach + 1);
      if (windowEnd < at) windowEnd = sentences.after(reach);
    }
    let end = windowEnd;
    if (size > 0 && end - start > size) {
      if (at - size > start) start = Math.max(start, words.before(at - size));
      end = Math.min(end, words.after(Math.max(at, start + size)));
    }
    passages.push({ start, end: Math.max(end, mark.end), marks: [mark] });
  }
  return passages;
}

/** The start of a text, to the end of the word that passes `size`. */
export function opening(text: string, size: number): string {
  return text.slice(0, boundaries(WORDS, text).after(size));
}

/** Rare terms, short passages and early ones count for more. `counts` has each term's number in the whole field. */
export function scorePassage(
  terms: string[],
  { start, end }: Span,
  counts: Map<string, number>,
  length: number,
): number {
  let score = 0;
  for (const [term, { length: frequency }] of Map.groupBy(terms, (term) => term)) {
    const weight = (K1 + 1) * Math.log(1 + (1.5 + length / PIVOT) / ((counts.get(term) ?? 0) + 0.5));
    score += (weight * frequency) / (frequency + K1 * (1 - B + (B * (end - start)) / PIVOT));
  }
  return score * (1 + 1 / Math.log(PIVOT + start));
}
