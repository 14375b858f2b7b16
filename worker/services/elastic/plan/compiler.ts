import { packWord } from "../../../datasets/words.ts";
import { Unsupported } from "../errors.ts";
import type { Measure, Operand, Predicate, Scalar, Score, Term } from "./plan.ts";
import { type CellSql, Parameters, type Segment, type SqlValue } from "./segment.ts";

/** What BM25 needs to know about a term, over a whole index. */
export interface TermWeight {
  idf: number;
  averageLength: number;
}

const K1 = 1.2;
const B = 0.75;
const SQLITE_LIMIT = /too (large|big|long|many|deep)|TOOBIG|stack overflow|Recursion limit|at most \d+ tables/i;

/** Writes the parts of one statement for one segment. Nothing from a request enters the SQL but integers. */
export class Compiler {
  readonly #segment: Segment;
  readonly #parameters = new Parameters();

  constructor(segment: Segment) {
    this.#segment = segment;
  }

  async run(sql: string): Promise<SqlValue[][]> {
    try {
      return await this.#segment.query(sql, this.#parameters.bindingsFor(sql));
    } catch (error) {
      throw SQLITE_LIMIT.test(String(error)) ? new Unsupported("a request with this many clauses") : error;
    }
  }

  /** The FROM and WHERE clauses. */
  from(filter: Predicate, joins: string[] = []): string {
    const tables = [`${this.#segment.table} d`, ...joins].join(", ");
    const parts = filter.op === "and" && filter.of.length <= 8 ? filter.of : [filter];
    const tests = [this.#segment.scope(this.#parameters), ...parts.map((part) => this.#test(part))];
    if (this.#segment.restriction) tests.push(this.#test(this.#segment.restriction));
    return `FROM ${tables} WHERE ${tests.join(" AND ")}`;
  }

  value(value: Scalar): string {
    return this.#parameters.value(value);
  }

  list(values: Scalar[]): string {
    return this.#parameters.list(values);
  }

  cell({ column, missing }: Operand): CellSql {
    const cell = this.#column(column);
    if (missing === undefined) return cell;
    const fallback = this.#parameters.value(missing);
    return { ...cell, sql: `coalesce(${cell.sql}, ${cell.multi ? `json_array(${fallback})` : fallback})` };
  }

  /** One value for a document, from however many it has. */
  reduce(operand: Operand, how: "min" | "max"): string {
    const { sql, multi } = this.cell(operand);
    return multi ? `(SELECT ${how}(value) FROM json_each(${sql}))` : sql;
  }

  measure({ of, operand }: Measure): string {
    if (of === "min" || of === "max") return `${of}(${this.reduce(operand, of)})`;
    const { sql, multi } = this.cell(operand);
    const over = (value: string): string =>
      of === "count" ? `count(${value})` : `total(${of === "sum" ? value : `1.0 * ${value} * ${value}`})`;
    return multi ? `total((SELECT ${over("value")} FROM json_each(${sql})))` : over(sql);
  }

  /** Always 0 or 1, never NULL. */
  predicate(predicate: Predicate): string {
    const test = this.#test(predicate);
    return predicate.op === "in" || predicate.op === "range" || predicate.op === "word" ? `(${test} IS TRUE)` : test;
  }

  score(score: Score, weightOf: (term: Term) => TermWeight): string {
    switch (score.op) {
      case "constant":
        return this.#parameters.value(score.value);
      case "sum":
        return sum(score.of.map((part) => this.score(part, weightOf)));
      case "when":
        return `iif(${this.#test(score.holds)}, ${this.score(score.score, weightOf)}, 0)`;
      case "bm25":
        return this.#bm25(score.term, score.boost, weightOf(score.term));
    }
  }

  /** Three aggregates: documents with the term, documents with the field, and the field's total length. */
  termStatistics({ column, words, value }: Term): string[] {
    if (words) {
      const packed = this.#words(column);
      const has = this.#test({ op: "word", column, word: String(value) });
      const length = `length(${packed}) - length(replace(${packed}, '<', ''))`;
      return [`total(${has})`, `total(CAST(${packed} AS INTEGER) > 0)`, `total(${length})`];
    }
    const { sql, multi } = this.#column(column);
    const has = this.#test({ op: "in", operand: { column }, values: [value] });
    const length = multi ? `total((SELECT count(DISTINCT value) FROM json_each(${sql})))` : `count(${sql})`;
    return [`total(${has})`, `count(${sql})`, length];
  }

  #bm25({ column, words, value }: Term, boost: number, { idf, averageLength }: TermWeight): string {
    const weight = boost * idf * (K1 + 1);
    const number = (figure: number): string => this.#parameters.value(figure);
    // A keyword has neither frequencies nor lengths: both count as one.
    if (!words) return number(weight / (1 + K1 * (1 - B + B / averageLength)));
    const packed = this.#words(column);
    const word = packWord(String(value));
    const removed = `octet_length(${packed}) - octet_length(replace(${packed}, ${this.#parameters.value(word)}, ''))`;
    const norm = `${K1 * (1 - B)} + ${number((K1 * B) / averageLength)} * CAST(${packed} AS INTEGER)`;
    return `(${number(weight)} / (1 + (${norm}) * ${Buffer.byteLength(word)} / (${removed})))`;
  }

  /** True, or else false or NULL. */
  #test(predicate: Predicate): string {
    switch (predicate.op) {
      case "constant":
        return predicate.holds ? "1" : "0";
      case "and":
      case "or": {
        // CASE is one level deep however many parts it has, and SQLite allows only 100 levels.
        const decisive = predicate.op === "or" ? 1 : 0;
        const parts = predicate.of.map((part) => `WHEN ${this.predicate(part)} THEN ${decisive}`);
        return `CASE ${decisive} ${parts.join(" ")} ELSE ${1 - decisive} END`;
      }
      case "atLeast":
        return `(${sum(predicate.of.map((part) => this.predicate(part)))} >= ${predicate.count})`;
      case "not":
        return `(NOT ${this.predicate(predicate.of)})`;
      case "in": {
        const { values, foldCase } = predicate;
        const [only] = values;
        const test =
          only !== undefined && values.length === 1 ? `= ${this.#parameters.value(only)}` : `IN ${this.list(values)}`;
        return this.#anyValue(predicate.operand, (value) => `${value}${foldCase ? " COLLATE NOCASE" : ""} ${test}`);
      }
      case "range": {
        const tests = predicate.bounds.map(([comparison, bound]) => `${comparison} ${this.#parameters.value(bound)}`);
        return this.#anyValue(predicate.operand, (value) => tests.map((test) => `${value} ${test}`).join(" AND "));
      }
      case "exists":
        return `(${predicate.words ? this.#words(predicate.column) : this.#column(predicate.column).sql} IS NOT NULL)`;
      case "single": {
        const { sql, multi } = this.#column(predicate.column);
        return multi ? `(json_array_length(${sql}) IS 1)` : `(${sql} IS NOT NULL)`;
      }
      case "word":
        // No word holds the marks that packed words are separated by.
        if (/[<>]/.test(predicate.word)) return "0";
        return `(instr(${this.#words(predicate.column)}, ${this.#parameters.value(packWord(predicate.word))}) > 0)`;
    }
  }

  #anyValue(operand: Operand, test: (value: string) => string): string {
    const { sql, multi } = this.cell(operand);
    return multi ? `EXISTS (SELECT 1 FROM json_each(${sql}) WHERE ${test("value")})` : `(${test(sql)})`;
  }

  #column(column: string | undefined): CellSql {
    if (column === "_id") return { sql: "d.id", multi: false };
    if (column === "_index") return { sql: this.#parameters.value(this.#segment.index), multi: false };
    return (column === undefined ? undefined : this.#segment.values(column)) ?? { sql: "NULL", multi: false };
  }

  #words(column: string): string {
    return this.#segment.words(column) ?? "NULL";
  }
}

/** A balanced tree, to stay shallow. */
function sum(parts: string[]): string {
  if (parts.length < 2) return parts[0] ?? "0";
  const half = parts.length >> 1;
  return `(${sum(parts.slice(0, half))} + ${sum(parts.slice(half))})`;
}

/** Results cross into JavaScript as doubles, so a larger integer travels as marked text. See `fromSql`. */
export function exactly(sql: string): string {
  return `iif(typeof(${sql}) = 'integer' AND ${sql} NOT BETWEEN -9007199254740991 AND 9007199254740991, char(1) || 'n' || ${sql}, ${sql})`;
}

export function fromSql(value: SqlValue | undefined): Scalar | null {
  const isLong = typeof value === "string" && value.startsWith("\u0001n") && /^-?\d{16,}$/.test(value.slice(2));
  return isLong ? BigInt(value.slice(2)) : (value ?? null);
}
