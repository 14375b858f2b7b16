import { packPhrase, packWord } from "../../../datasets/words.ts";
import { Unsupported } from "../errors.ts";
import { evaluate, type Lookup } from "./evaluate.ts";
import { fitsSql, globOf, needleOf } from "./fit.ts";
import type { Measure, Operand, Pattern, Predicate, Scalar, Score, Weighed } from "./plan.ts";
import { B, K1, weigh } from "./relevance.ts";
import { type CellSql, Parameters, type Segment, type SqlValue } from "./segment.ts";

const MARK = /«(\d+)»/g;
const SQLITE_LIMIT = /too (large|big|long|many|deep)|TOOBIG|stack overflow|Recursion limit|at most \d+ tables/i;

/** Writes the parts of one statement for one segment. Nothing from a request enters the SQL but integers. */
export class Compiler {
  readonly #segment: Segment;
  readonly #parameters = new Parameters();
  /** Parts that need the database's help to be written. Until `run`, the SQL has a numbered mark for each. */
  readonly #deferred: (() => Promise<string>)[] = [];

  constructor(segment: Segment) {
    this.#segment = segment;
  }

  async run(marked: string): Promise<SqlValue[][]> {
    const written = new Map<string, string | undefined>();
    for (const [mark, at] of marked.matchAll(MARK))
      if (!written.has(mark)) written.set(mark, await this.#deferred[Number(at)]?.());
    const sql = marked.replace(MARK, (mark) => written.get(mark) as string);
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
    return ["in", "range", "word", "phrase", "pattern"].includes(predicate.op) ? `(${test} IS TRUE)` : test;
  }

  score(score: Score): string {
    if (score.op === "constant") return this.value(score.value);
    return this.#defer(async () => {
      const weighed = await weigh(this.#segment, score);
      return fitsSql(weighed) ? this.formula(weighed) : this.#lookup(await evaluate(this.#segment, { score: weighed }));
    });
  }

  /** Takes only what `fitsSql`. */
  formula(formula: Weighed): string {
    switch (formula.op) {
      case "constant":
        return this.value(formula.value);
      case "sum":
        return sum(formula.of.map((part) => this.formula(part)));
      case "product":
        return `(${formula.of.map((part) => this.formula(part)).join(" * ")})`;
      case "best": {
        const parts = formula.of.map((part) => this.formula(part));
        const best = balanced(parts, (left, right) => `max(${left}, ${right})`);
        const share = formula.tieBreaker;
        return share === 0 ? best : `(${this.value(1 - share)} * ${best} + ${this.value(share)} * ${sum(parts)})`;
      }
      case "when":
        return `iif(${this.#test(formula.holds)}, ${this.formula(formula.score)}, 0)`;
      case "nearness": {
        const { sql, multi } = this.#column(formula.column);
        const distance = (value: string): string => `abs(1.0 * ${value} - ${this.value(formula.origin)})`;
        const least = multi ? `(SELECT min(${distance("value")}) FROM json_each(${sql}))` : distance(sql);
        return `(${this.value(formula.pivot)} / (${this.value(formula.pivot)} + ${least}))`;
      }
      case "frequency": {
        const packed = this.words(formula.phrase.column);
        const phrase = packPhrase(formula.phrase.words);
        const removed = `octet_length(${packed}) - octet_length(replace(${packed}, ${this.value(phrase)}, ''))`;
        const norm = `${K1 * (1 - B)} + ${this.value((K1 * B) / formula.averageLength)} * CAST(${packed} AS INTEGER)`;
        return `(${this.value(formula.idf * (K1 + 1))} / (1 + (${norm}) * ${Buffer.byteLength(phrase)} / (${removed})))`;
      }
    }
  }

  /** A field's packed words. */
  words(column: string): string {
    return this.#segment.words(column) ?? "NULL";
  }

  #defer(write: () => Promise<string>): string {
    return `«${this.#deferred.push(write) - 1}»`;
  }

  /** Reads the row's figure out of those worked out beforehand. As a blob, a text is indexed in constant time. */
  #lookup({ codes, rowsPerText, width, figures }: Lookup): string {
    const slice = (text: string, at: string, length: number): string =>
      `substr(CAST(${this.#parameters.text(text)} AS BLOB), ${at} * ${length} + 1, ${length})`;
    const cases = codes.map((text, at) => `WHEN ${at} THEN ${slice(text, `d.row % ${rowsPerText}`, width)}`);
    const code = `CAST(CASE d.row / ${rowsPerText} ${cases.join(" ")} END AS INTEGER)`;
    return figures ? `CAST(${slice(figures.text, code, figures.width)} AS REAL)` : code;
  }

  /** True, or else false or NULL. */
  #test(predicate: Predicate): string {
    if (!fitsSql(predicate)) return this.#defer(async () => this.#lookup(await evaluate(this.#segment, { predicate })));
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
        return `(${predicate.words ? this.words(predicate.column) : this.#column(predicate.column).sql} IS NOT NULL)`;
      case "single": {
        const { sql, multi } = this.#column(predicate.column);
        return multi ? `(json_array_length(${sql}) IS 1)` : `(${sql} IS NOT NULL)`;
      }
      case "word":
        return this.#contains(predicate.column, packWord(predicate.word));
      case "phrase":
        return this.#contains(predicate.column, packPhrase(predicate.words));
      case "pattern":
        return this.#pattern(predicate);
      case "fuzzy":
        throw new Error("A fuzzy term never fits in SQL");
    }
  }

  #pattern(pattern: Pattern): string {
    if (pattern.words) return this.#contains(pattern.column, needleOf(pattern) as string);
    const glob = this.value(globOf(pattern) as string);
    const fold = pattern.wildcard?.foldCase ? "lower" : "";
    return this.#anyValue({ column: pattern.column }, (value) => `${fold}(${value}) GLOB ${fold}(${glob})`);
  }

  #contains(column: string, packed: string): string {
    return `(instr(${this.words(column)}, ${this.value(packed)}) > 0)`;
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
}

function sum(parts: string[]): string {
  return balanced(parts, (left, right) => `(${left} + ${right})`);
}

/** A balanced tree, to stay shallow. */
function balanced(parts: string[], join: (left: string, right: string) => string): string {
  if (parts.length < 2) return parts[0] ?? "0";
  const half = parts.length >> 1;
  return join(balanced(parts.slice(0, half), join), balanced(parts.slice(half), join));
}

/** Results cross into JavaScript as doubles, so a larger integer travels as marked text. See `fromSql`. */
export function exactly(sql: string): string {
  return `iif(typeof(${sql}) = 'integer' AND ${sql} NOT BETWEEN -9007199254740991 AND 9007199254740991, char(1) || 'n' || ${sql}, ${sql})`;
}

export function fromSql(value: SqlValue | undefined): Scalar | null {
  const isLong = typeof value === "string" && value.startsWith("\u0001n") && /^-?\d{16,}$/.test(value.slice(2));
  return isLong ? BigInt(value.slice(2)) : (value ?? null);
}
