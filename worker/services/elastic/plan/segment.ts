import { rawNumber } from "../../../http/exact-json.ts";
import type { Predicate, Scalar } from "./plan.ts";

/** SQL for a column's cell: NULL when there is no value, and a JSON array when `multi`. */
export interface CellSql {
  sql: string;
  multi: boolean;
}

export type SqlValue = string | number | null;

/**
 * The documents of one index that sit in one database. D1 and the simulation's SQLite cannot be joined, so a plan is
 * compiled for each segment and the results are merged.
 */
export interface Segment {
  index: string;
  /** Queries call it `d`. It has `row` and `id`. */
  table: string;
  /** How many documents of the index are numbered before this table's. */
  rowsBefore?: number;
  /** Picks the table's rows that are live documents of the index. */
  scope(parameters: Parameters): string;
  /** The filter of the alias that the index was reached through. It holds for every statement. */
  restriction?: Predicate;
  /** All the index's segments, with no restriction. Terms are counted and expanded over them. */
  whole?: Segment[];
  values(column: string): CellSql | undefined;
  words(column: string): string | undefined;
  /** The `_source` of each row, as text. */
  sources(rows: number[]): Promise<Map<number, string>>;
  query(sql: string, bindings: string[]): Promise<SqlValue[][]>;
}

/** A statement's values, all passed as one JSON array, since a statement may have only 100 parameters. */
export class Parameters {
  readonly #values: unknown[] = [];
  readonly #texts: string[] = [];

  value(value: Scalar): string {
    if (typeof value === "bigint" || Number.isSafeInteger(value)) return `(${value})`;
    return `(?1->>${this.#values.push(value) - 1})`;
  }

  /** A subquery to follow `IN`. */
  list(values: Scalar[]): string {
    return `(SELECT value FROM json_each(?1, '$[${this.#values.push(values.map(toJson)) - 1}]'))`;
  }

  /** A text that may be too long to share the array's 2 MB. */
  text(text: string): string {
    return text.length < 10_000 ? this.value(text) : `?${this.#texts.push(text) + 1}`;
  }

  bindingsFor(sql: string): string[] {
    return /\?\d/.test(sql) ? [JSON.stringify(this.#values), ...this.#texts.splice(0)] : [];
  }
}

/** A value that `JSON.stringify` writes with all its digits. */
export function toJson(value: Scalar): unknown {
  return typeof value === "bigint" ? rawNumber(String(value)) : value;
}
