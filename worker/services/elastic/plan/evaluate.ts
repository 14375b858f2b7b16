import { Unsupported } from "../errors.ts";
import {
  allRows,
  type Cell,
  type CellSearch,
  expand,
  memo,
  readCells,
  searchFor,
  type Window,
  within,
} from "./cells.ts";
import { Compiler } from "./compiler.ts";
import { fitsSql, gather, sizeOf } from "./fit.ts";
import { ALL, hasTerm, or, type Predicate, type Weighed } from "./plan.ts";
import { bm25 } from "./relevance.ts";
import type { Segment } from "./segment.ts";
import { phraseFrequency } from "./terms.ts";

/** A figure for each row of a segment, as texts that a statement can be given. */
export interface Lookup {
  /** Each row has `width` digits: its figure, or the figure's place among `figures`. */
  codes: string[];
  rowsPerText: number;
  width: number;
  figures?: { text: string; width: number };
}

type Figures = Uint8Array | Uint32Array | Float64Array;

/** D1 takes 2 MB in one value. */
const LONGEST_TEXT = 1_800_000;
const FIGURE_WIDTH = 14;
const BYTES_HELD = 24_000_000;

const lookups = memo<Lookup>();

/**
 * Works out what does not fit in a statement, for every row of a segment, a window of rows at a time. The parts that do
 * fit still run as SQL, and the others are tried on a column's distinct cells.
 */
export function evaluate(segment: Segment, what: { predicate: Predicate } | { score: Weighed }): Promise<Lookup> {
  const part = "score" in what ? what.score : what.predicate;
  return lookups(segment, part, async () => {
    const { end } = await allRows(segment);
    const { misfits, depth } = sizeOf(part);
    const size = Math.min(100_000, Math.ceil(BYTES_HELD / (misfits + 16 * depth)));
    const codes = "score" in what ? new Uint32Array(end) : new Uint8Array(end);
    const places = new Map([[0, 0]]);
    for (let first = 0; first < end; first += size) {
      const window = new Evaluation(
        { ...segment, restriction: undefined },
        { first, end: Math.min(first + size, end) },
      );
      if ("predicate" in what) codes.set(await window.test(what.predicate), first);
      else {
        for (const [at, exact] of (await window.score(what.score)).entries()) {
          const figure = Math.fround(exact);
          if (!places.has(figure)) places.set(figure, places.size);
          codes[first + at] = places.get(figure) as number;
        }
        if (places.size * FIGURE_WIDTH > LONGEST_TEXT)
          throw new Unsupported("a query this large that gives so many different scores");
      }
    }
    return toLookup(codes, "score" in what ? [...places.keys()] : undefined);
  });
}

function toLookup(codes: Uint8Array | Uint32Array, figures?: number[]): Lookup {
  const width = String(figures?.length ?? 1).length;
  const rowsPerText = Math.floor(LONGEST_TEXT / width);
  const digits = Buffer.alloc(codes.length * width);
  for (let at = 0; at < digits.length; at++)
    digits[at] = 0x30 + (Math.floor((codes[Math.floor(at / width)] as number) / 10 ** (width - 1 - (at % width))) % 10);
  const texts = Array.from({ length: Math.ceil(codes.length / rowsPerText) }, (_, at) =>
    digits.toString("latin1", at * rowsPerText * width, (at + 1) * rowsPerText * width),
  );
  const text = figures?.map((figure) => figure.toExponential(8).padEnd(FIGURE_WIDTH)).join("");
  return { codes: texts, rowsPerText, width, figures: text === undefined ? undefined : { text, width: FIGURE_WIDTH } };
}

class Evaluation {
  readonly #segment: Segment;
  readonly #window: Window;
  readonly #rows: number;
  /** A score repeats the tests of the clauses inside it. */
  readonly #tested = new Map<Predicate, Uint8Array>();

  constructor(segment: Segment, window: Window) {
    this.#segment = segment;
    this.#window = window;
    this.#rows = window.end - window.first;
  }

  async test(predicate: Predicate): Promise<Uint8Array> {
    const holds = this.#tested.get(predicate) ?? (await this.#test(predicate));
    if (!fitsSql(predicate)) this.#tested.set(predicate, holds);
    return holds;
  }

  async #test(predicate: Predicate): Promise<Uint8Array> {
    const holds = new Uint8Array(this.#rows);
    if (fitsSql(predicate)) {
      const sql = new Compiler(this.#segment);
      const [[rows] = []] = await sql.run(
        `SELECT json_group_array(d.row) ${sql.from(predicate)} ${within(this.#window)}`,
      );
      for (const row of JSON.parse(String(rows))) holds[row - this.#window.first] = 1;
      return holds;
    }
    switch (predicate.op) {
      case "not":
        return (await this.test(predicate.of)).map((own) => 1 - own);
      case "and":
      case "or":
      case "atLeast": {
        const { op, of } = predicate;
        const parts = op === "atLeast" ? of : gather(of, (some) => ({ op, of: some }));
        const counts = new Uint32Array(this.#rows);
        for (const part of parts) combine(counts, await this.test(part), (a, b) => a + b);
        const needed = predicate.op === "atLeast" ? predicate.count : op === "or" ? 1 : parts.length;
        return combine(holds, counts, (_, count) => Number(count >= needed));
      }
      case "fuzzy": {
        const terms = await expand(this.#segment, predicate);
        return this.test(or(terms.map(({ term }) => hasTerm({ ...predicate, value: term }))));
      }
      case "phrase": {
        const terms = predicate.expansions === undefined ? undefined : await expand(this.#segment, predicate);
        const endings = terms?.map(({ term }) => term);
        return this.#fill(holds, searchFor(predicate), ({ text }) => phraseFrequency(predicate, text, endings) > 0);
      }
      case "pattern":
        return this.#fill(holds, searchFor(predicate), (cell) => cell.terms().some(predicate.matches));
      case "in": {
        const values = new Set(predicate.values);
        const search = { column: predicate.operand.column ?? "", words: false, needles: [] };
        return this.#fill(holds, search, (cell) => cell.terms().some((term) => values.has(term)));
      }
      default:
        throw new Error(`[${predicate.op}] always fits in SQL`);
    }
  }

  async score(score: Weighed): Promise<Float64Array> {
    if (score.op === "constant") return new Float64Array(this.#rows).fill(score.value);
    if (fitsSql(score)) return this.#select(score);
    switch (score.op) {
      case "when":
        return combine(await this.score(score.score), await this.test(score.holds), (a, b) => a * b);
      case "sum":
        return this.#fold(
          gather(score.of, (of) => ({ op: "sum", of })),
          0,
          (a, b) => a + b,
        );
      case "product":
        return this.#fold(score.of, 1, (a, b) => a * b);
      case "best": {
        const share = score.tieBreaker;
        if (share === 0)
          return this.#fold(
            gather(score.of, (of) => ({ ...score, of })),
            0,
            Math.max,
          );
        const [best, total] = [new Float64Array(this.#rows), new Float64Array(this.#rows)];
        for (const part of score.of) {
          const own = await this.score(part);
          combine(best, own, Math.max);
          combine(total, own, (a, b) => a + b);
        }
        return combine(best, total, (most, all) => most + share * (all - most));
      }
      case "frequency":
        return this.#fill(new Float64Array(this.#rows), searchFor(score.phrase), ({ text }) =>
          bm25(score, phraseFrequency(score.phrase, text, score.endings), Number.parseInt(text, 10)),
        );
      default:
        throw new Error(`[${score.op}] always fits in SQL`);
    }
  }

  async #select(score: Weighed): Promise<Float64Array> {
    const sql = new Compiler(this.#segment);
    // The limit keeps SQLite from writing the formula out again at each use.
    const scored = `SELECT d.row AS row, ${sql.formula(score)} AS figure ${sql.from(ALL)} ${within(this.#window)} LIMIT -1`;
    const scores = new Float64Array(this.#rows);
    for (const [figure, rows] of await sql.run(
      `SELECT figure, json_group_array(row) FROM (${scored}) WHERE figure <> 0 GROUP BY 1`,
    ))
      for (const row of JSON.parse(String(rows))) scores[row - this.#window.first] = Number(figure);
    return scores;
  }

  async #fold(parts: Weighed[], start: number, how: (a: number, b: number) => number): Promise<Float64Array> {
    const result = new Float64Array(this.#rows).fill(start);
    for (const part of parts) combine(result, await this.score(part), how);
    return result;
  }

  async #fill<T extends Figures>(into: T, search: CellSearch, figureOf: (cell: Cell) => number | boolean): Promise<T> {
    await readCells(this.#segment, search, this.#window, (cell) => {
      const figure = Number(figureOf(cell));
      if (figure !== 0) for (const row of cell.rows()) into[row - this.#window.first] = figure;
    });
    return into;
  }
}

function combine<T extends Figures>(into: T, other: Figures, how: (a: number, b: number) => number): T {
  for (let at = 0; at < into.length; at++) into[at] = how(into[at] as number, other[at] as number);
  return into;
}
