import { packText, packWord, unpackWords } from "../../../datasets/words.ts";
import { Compiler } from "./compiler.ts";
import { ALL, compareScalars, type Fuzzy, type Pattern, type Phrase } from "./plan.ts";
import type { Segment } from "./segment.ts";
import { likeness } from "./terms.ts";

/** Rows from `first` up to `end`, which is not one of them. */
export interface Window {
  first: number;
  end: number;
}

/** Selects the cells of a column that may match, which are those that contain every substring searched for. */
export interface CellSearch {
  column: string;
  words: boolean;
  needles: string[];
}

export interface Cell {
  text: string;
  /** Its words, or its whole values. */
  terms(): string[];
  rows(): number[];
}

export interface Expansion {
  term: string;
  likeness: number;
}

const BYTES_PER_PAGE = 3_000_000;
/** What a row costs in memory beside its text. */
const BYTES_PER_ROW = 30;
const MOST_NEEDLES = 8;

export async function allRows(segment: Segment): Promise<Window> {
  const [[last] = []] = await segment.query(`SELECT max(row) FROM ${segment.table}`, []);
  return { first: 0, end: Number(last) + 1 };
}

export function within({ first, end }: Window): string {
  return `AND d.row >= ${first} AND d.row < ${end}`;
}

/** Reads a column's distinct cells, a few megabytes at a time. One may come again on a later page. */
export async function readCells(
  segment: Segment,
  search: CellSearch,
  window: Window,
  use: (cell: Cell) => void,
): Promise<void> {
  const sql = new Compiler(segment);
  const { sql: cell, multi } = search.words ? { sql: sql.words(search.column), multi: false } : sql.cell(search);
  // An array is JSON, in which a needle may be spelt with escapes.
  const needles = search.needles.filter((needle) => !multi || /^[\w .:-]*$/.test(needle)).slice(0, MOST_NEEDLES);
  const tests = needles.map((needle) => `instr(${cell}, ${sql.value(needle)}) > 0`).join(" AND ");
  const from = `${sql.from(ALL)} AND ${tests || `${cell} IS NOT NULL`}`;

  const [[bytes] = []] = await sql.run(
    `SELECT total(octet_length(${cell}) + ${BYTES_PER_ROW}) ${from} ${within(window)}`,
  );
  const pages = Math.min(Math.ceil(Number(bytes) / BYTES_PER_PAGE), window.end - window.first);
  if (pages > 1) {
    const size = Math.ceil((window.end - window.first) / (pages + 1));
    for (let first = window.first; first < window.end; first += size)
      await readCells(segment, search, { first, end: Math.min(first + size, window.end) }, use);
  } else if (pages === 1) {
    for (const [value, rows] of await sql.run(
      `SELECT ${cell}, group_concat(d.row) ${from} ${within(window)} GROUP BY 1`,
    )) {
      const text = String(value);
      use({
        text,
        terms: () => (search.words ? unpackWords(text).map(({ word }) => word) : multi ? JSON.parse(text) : [text]),
        rows: () => String(rows).split(",").map(Number),
      });
    }
  }
}

export function searchFor(part: Pattern | Phrase | Fuzzy): CellSearch {
  const { column } = part;
  if (part.op === "phrase") {
    const needles = part.words.map(packWord);
    if (part.expansions !== undefined) needles.push(needles.pop()?.slice(0, -1) as string);
    return { column, words: true, needles: part.slop === 0 ? [needles.join("")] : needles };
  }
  const texts =
    part.op === "fuzzy"
      ? [[...part.value].slice(0, part.prefixLength).join("")]
      : part.wildcard?.foldCase === false
        ? part.wildcard.parts.map((piece) => (typeof piece === "object" ? piece.text : ""))
        : [];
  return {
    column,
    words: part.words,
    needles: texts.filter(Boolean).map((text) => (part.words ? packText(text) : text)),
  };
}

/** Remembers work on one part of a plan for as long as the request holds both it and the segments. */
export function memo<T>(): (owner: object, part: object, work: () => Promise<T>) => Promise<T> {
  const known = new WeakMap<object, WeakMap<object, Promise<T>>>();
  return (owner, part, work) => {
    const own = known.get(owner) ?? new WeakMap();
    const result = own.get(part) ?? work();
    known.set(owner, own.set(part, result));
    return result;
  };
}

const expansions = memo<Expansion[]>();

/** The index's terms that a fuzzy term, or the prefix that ends a phrase, stands for. */
export function expand(segment: Segment, part: Fuzzy | Phrase): Promise<Expansion[]> {
  return expansions(segment.whole ?? segment, part, async () => {
    const prefix = part.op === "phrase" ? (part.words.at(-1) as string) : "";
    const search = searchFor(part.op === "phrase" ? { ...part, words: [prefix] } : part);
    const most = part.expansions ?? 0;
    let best = new Map<string, Expansion>();
    const ranked = (): Expansion[] =>
      [...best.values()]
        .sort((a, b) => (a.likeness === b.likeness ? compareScalars(a.term, b.term) : b.likeness - a.likeness))
        .slice(0, most);
    for (const own of segment.whole ?? [segment]) {
      await readCells(own, search, await allRows(own), (cell) => {
        for (const term of cell.terms()) {
          const found = part.op === "fuzzy" ? likeness(part, term) : term.startsWith(prefix) ? 1 : undefined;
          if (found !== undefined) best.set(term, { term, likeness: found });
        }
        if (best.size > 2 * most + 1000) best = new Map(ranked().map((kept) => [kept.term, kept]));
      });
    }
    return ranked();
  });
}
