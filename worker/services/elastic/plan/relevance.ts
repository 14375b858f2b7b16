import { expand, memo } from "./cells.ts";
import { Compiler } from "./compiler.ts";
import { bestOf, fixed, productOf, sumOf, when } from "./formulas.ts";
import { ALL, hasTerm, type Phrase, type Score, type Term, type Weighed } from "./plan.ts";
import type { Segment } from "./segment.ts";

export const K1 = 1.2;
export const B = 0.75;

/** Figures that fit in one statement's 100 columns. */
const FIGURES_PER_STATEMENT = 90;

interface Weight {
  idf: number;
  averageLength: number;
}

/** The documents that have a field, and the terms that they have in it. */
interface FieldSize {
  documents: number;
  terms: number;
}

export function bm25({ idf, averageLength }: Weight, frequency: number, length: number): number {
  return (idf * (K1 + 1) * frequency) / (frequency + K1 * (1 - B + (B * length) / averageLength));
}

const weighed = memo<Weighed>();

/** Fills in the statistics of the segment's whole index, and drops the terms that it lacks. */
export function weigh(segment: Segment, score: Score): Promise<Weighed> {
  return weighed(segment.whole ?? segment, score, async () => {
    const statistics = new Statistics();
    const finish = await prepare(segment, score, statistics);
    await statistics.read(segment.whole ?? [segment]);
    return finish();
  });
}

/** Asks for the terms that a score needs. What it gives is called once they have been counted. */
async function prepare(segment: Segment, score: Score, statistics: Statistics): Promise<() => Weighed> {
  switch (score.op) {
    case "constant":
    case "nearness":
      return () => score;
    case "when": {
      const inner = await prepare(segment, score.score, statistics);
      return () => when(score.holds, inner());
    }
    case "sum":
    case "product":
    case "best": {
      const parts: (() => Weighed)[] = [];
      for (const part of score.of) parts.push(await prepare(segment, part, statistics));
      return () => {
        const of = parts.map((part) => part());
        return score.op === "best" ? bestOf(of, score.tieBreaker) : score.op === "sum" ? sumOf(of) : productOf(of);
      };
    }
    case "bm25": {
      const { term, blend } = score;
      statistics.ask([term]);
      return () => statistics.score(term, blend ? statistics.blended(term, blend) : statistics.having(term));
    }
    case "fuzzy": {
      const found = await expand(segment, score);
      const terms = statistics.ask(
        found.map(({ term }) => ({ column: score.column, words: score.words, value: term })),
      );
      return () => {
        // Each counts as being as common as the commonest, so that a misspelling does not win by being rare.
        const having = Math.max(...terms.map((term) => statistics.having(term)));
        const parts = terms.map((term, at) =>
          when(
            hasTerm(term),
            productOf([fixed(Math.max(0, found[at]?.likeness ?? 0)), statistics.score(term, having)]),
          ),
        );
        return sumOf(parts);
      };
    }
    case "phrase":
      return preparePhrase(segment, score, statistics);
  }
}

async function preparePhrase(segment: Segment, phrase: Phrase, statistics: Statistics): Promise<() => Weighed> {
  const ask = (words: string[]): Term[] =>
    statistics.ask(words.map((value) => ({ column: phrase.column, words: true, value })));
  const endings = phrase.expansions === undefined ? undefined : (await expand(segment, phrase)).map(({ term }) => term);
  const terms = ask(endings ? [...phrase.words.slice(0, -1), ...endings] : phrase.words);
  return () => {
    if (endings?.length === 0 || terms.some((term) => statistics.having(term) === 0)) return fixed(0);
    if (phrase.words.length === 1)
      return sumOf(terms.map((term) => when(hasTerm(term), statistics.score(term, statistics.having(term)))));
    const weights = terms.map((term) => statistics.weight(term, statistics.having(term)));
    const idf = weights.reduce((sum, weight) => sum + weight.idf, 0);
    return { op: "frequency", phrase, endings, idf, averageLength: (weights[0] as Weight).averageLength };
  };
}

const fieldKey = ({ column, words }: Term): string => `${words} ${column}`;
const termKey = (term: Term): string => JSON.stringify([fieldKey(term), String(term.value)]);

class Statistics {
  readonly #asked = new Map<string, Term>();
  readonly #having = new Map<string, number>();
  readonly #fields = new Map<string, FieldSize>();

  ask(terms: Term[]): Term[] {
    for (const term of terms) this.#asked.set(termKey(term), term);
    return terms;
  }

  async read(segments: Segment[]): Promise<void> {
    const terms = [...this.#asked.values()];
    const counts = await totals(segments, terms, (sql, term) => sql.predicate(hasTerm(term)));
    for (const [at, term] of terms.entries()) this.#having.set(termKey(term), counts[at] ?? 0);

    // Of the many fields that a query string tries, few have its words, and only those are measured.
    const fields = [
      ...new Map(terms.filter((term) => this.having(term) > 0).map((term) => [fieldKey(term), term])).values(),
    ];
    const figures = fields.flatMap((field) => [0, 1].map((which) => ({ field, which })));
    const sizes = await totals(segments, figures, (sql, { field, which }) => fieldSizeSql(sql, field)[which] as string);
    for (const [at, field] of fields.entries())
      this.#fields.set(fieldKey(field), { documents: sizes[2 * at] ?? 0, terms: sizes[2 * at + 1] ?? 0 });
  }

  /** How many documents have the term. */
  having(term: Term): number {
    return this.#having.get(termKey(term)) ?? 0;
  }

  /** As common as in the field that has it most, which keeps a lead of one document over each less likely field. */
  blended(term: Term, blend: Term[]): number {
    if (this.having(term) === 0) return 0;
    const present = blend.filter((other) => this.having(other) > 0);
    const counts = new Set(present.map((other) => this.having(other)));
    const ahead = [...counts].filter((count) => count > this.having(term)).length;
    const ceilings = present.map((other) => this.#sizeOf(other).terms);
    return Math.min(Math.max(...counts) + ahead, this.#sizeOf(term).documents, ...ceilings);
  }

  weight(term: Term, having: number): Weight {
    const { documents, terms } = this.#sizeOf(term);
    return { idf: Math.log(1 + (documents - having + 0.5) / (having + 0.5)), averageLength: terms / documents };
  }

  score(term: Term, having: number): Weighed {
    if (this.having(term) === 0) return fixed(0);
    const weight = this.weight(term, having);
    // A keyword has neither frequencies nor lengths: both count as one.
    if (!term.words) return fixed(bm25(weight, 1, 1));
    return {
      op: "frequency",
      phrase: { op: "phrase", column: term.column, words: [String(term.value)], slop: 0 },
      ...weight,
    };
  }

  #sizeOf(term: Term): FieldSize {
    return this.#fields.get(fieldKey(term)) as FieldSize;
  }
}

/** What one document adds to a `FieldSize`. */
function fieldSizeSql(sql: Compiler, { column, words }: Term): [string, string] {
  if (words) {
    const packed = sql.words(column);
    return [`CAST(${packed} AS INTEGER) > 0`, `octet_length(${packed}) - octet_length(replace(${packed}, '<', ''))`];
  }
  const { sql: cell, multi } = sql.cell({ column });
  return [
    `${cell} IS NOT NULL`,
    multi ? `(SELECT count(DISTINCT value) FROM json_each(${cell}))` : `${cell} IS NOT NULL`,
  ];
}

/** A figure for each item, added up over every document. */
async function totals<T>(
  segments: Segment[],
  items: T[],
  write: (sql: Compiler, item: T) => string,
): Promise<number[]> {
  const sums = items.map(() => 0);
  for (let start = 0; start < items.length; start += FIGURES_PER_STATEMENT) {
    for (const segment of segments) {
      const sql = new Compiler(segment);
      const columns = items.slice(start, start + FIGURES_PER_STATEMENT).map((item) => `total(${write(sql, item)})`);
      const [row = []] = await sql.run(`SELECT ${columns} ${sql.from(ALL)}`);
      for (const [at, figure] of row.entries()) sums[start + at] = (sums[start + at] ?? 0) + Number(figure);
    }
  }
  return sums;
}
