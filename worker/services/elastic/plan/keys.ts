import type { Compiler } from "./compiler.ts";
import type { Operand, Predicate, Scalar } from "./plan.ts";
import { toJson } from "./segment.ts";

/** From `from` up to the next piece, values round down to `origin` plus some widths, or with no width to `origin`. */
export interface Piece {
  from: number;
  origin: number;
  width?: number;
}

/** Turns a value into the key of its bucket. */
export type Bin =
  /** The key is the bucket's number, counted from `offset`. */
  | { by: "width"; width: number; offset: number }
  | { by: "pieces"; pieces: Piece[] }
  /** Each row is the keys before this one, then the start of a bucket under them. */
  | { by: "starts"; rows: Scalar[][] };

/** What documents are grouped by. A document counts once under each key that it has. */
export type Key =
  | (Operand & { bin?: Bin; keepsAbsent?: boolean })
  /** The key is the position of a case that holds. At most one does, where `disjointOn` has a single value. */
  | { cases: Predicate[]; disjointOn?: Operand };

/** Documents and their keys. */
export interface Split {
  filter: Predicate;
  keys: Key[];
  /** The only combinations of the first keys that are wanted. Others may be given all the same. */
  within?: Scalar[][];
}

/** The key of documents with no value, under `keepsAbsent`. */
export const ABSENT = "\u0001absent";

/** A statement's values may take 2 MB in all, and it may carry two lists of keys. */
const LARGEST_LIST = 700_000;

/** SQL for each key, and FROM and WHERE clauses that give a row for each document under each combination of keys. */
export function splitSql(sql: Compiler, { filter, keys, within }: Split): { values: string[]; from: string } {
  const joins: string[] = [];
  const tests: string[] = [];
  const values: string[] = [];
  const join = (list: string): string => `j${joins.push(`json_each(${list}) j${joins.length}`) - 1}.value`;
  for (const key of keys) {
    if ("cases" in key) {
      const cases = key.cases.map((predicate) => sql.predicate(predicate));
      if (key.disjointOn && !sql.cell(key.disjointOn).multi) {
        values.push(`CASE ${cases.map((test, at) => `WHEN ${test} THEN ${at}`).join(" ")} END`);
        tests.push(`${values.at(-1)} IS NOT NULL`);
      } else {
        values.push(join(`'[${[...cases.keys()]}]'`));
        tests.push(`CASE ${values.at(-1)} ${cases.map((test, at) => `WHEN ${at} THEN ${test}`).join(" ")} END`);
      }
      continue;
    }
    const cell = sql.cell(key);
    const binned = (value: string): string => (key.bin ? binSql(sql, key.bin, value, values) : value);
    const absent = key.keepsAbsent ? sql.value(ABSENT) : undefined;
    if (cell.multi) {
      const each = `SELECT ${binned("e.value")} AS v FROM json_each(${cell.sql}) e`;
      const list = `(SELECT '[' || group_concat(DISTINCT ${losslessJson("v")}) || ']' FROM (${each}))`;
      values.push(join(absent ? `coalesce(${list}, json_array(${absent}))` : list));
    } else if (absent) {
      values.push(`iif(${cell.sql} IS NULL, ${absent}, ${binned(cell.sql)})`);
    } else {
      values.push(binned(cell.sql));
      tests.push(`${cell.sql} IS NOT NULL`);
    }
  }
  const wanted = within && isAmong(sql, values.slice(0, within[0]?.length), within);
  return { values, from: [sql.from(filter, joins), ...tests, ...(wanted ? [wanted] : [])].join(" AND ") };
}

/** Tests that the values are one of the rows. Gives nothing when the rows are too many to pass. */
export function isAmong(sql: Compiler, values: string[], rows: Scalar[][]): string | undefined {
  if (rows.length === 0) return "0";
  if (Buffer.byteLength(JSON.stringify(rows.map(rowJson))) > LARGEST_LIST) return undefined;
  return `(${values}) IN (SELECT ${values.map((_, at) => `value ->> ${at}`)} FROM ${sql.list(rows.map(rowJson))})`;
}

function rowJson(row: Scalar[]): string {
  return JSON.stringify(row.map(toJson));
}

/** SQLite's JSON functions print only 15 digits of a double. */
function losslessJson(value: string): string {
  return `iif(typeof(${value}) = 'real', quote(${value}), json_quote(${value}))`;
}

function binSql(sql: Compiler, bin: Bin, value: string, earlier: string[]): string {
  if (bin.by === "width") return `floor((1.0 * ${value} - ${sql.value(bin.offset)}) / ${sql.value(bin.width)})`;
  if (bin.by === "pieces") {
    // A long expression would be repeated at every branch.
    const isRepeated = bin.pieces.length > 8 && value.length > 12;
    return isRepeated
      ? `(SELECT ${piecesSql(bin.pieces, "t")} FROM (SELECT ${value} AS t))`
      : piecesSql(bin.pieces, value);
  }
  const columns = [...earlier, ""].map((_, at) => `value ->> ${at} AS s${at}`);
  const start = `s${earlier.length}`;
  const tests = [...earlier.map((key, at) => `s${at} = ${key}`), `${start} <= ${value}`];
  return `(WITH starts AS MATERIALIZED (SELECT ${columns} FROM ${sql.list(bin.rows.map(rowJson))})
    SELECT max(${start}) FROM starts WHERE ${tests.join(" AND ")})`;
}

/** A binary search, which is both shallow and quick. */
function piecesSql(pieces: Piece[], value: string): string {
  const half = pieces.length >> 1;
  const { from, origin, width } = pieces[half] ?? { from: 0, origin: 0 };
  if (half > 0) {
    return `iif(${value}<${from},${piecesSql(pieces.slice(0, half), value)},${piecesSql(pieces.slice(half), value)})`;
  }
  // SQLite's remainder is negative before the origin.
  return width ? `(${value}-((${value}-(${origin}))%${width}+${width})%${width})` : `(${origin})`;
}
