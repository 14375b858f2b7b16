import { readSources } from "../../../datasets/sources.ts";
import { mainTable, slotSql } from "../../../datasets/tables.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { lowerQuery } from "../dsl/query.ts";
import { scopeOf } from "../dsl/scope.ts";
import type { IndexedDocument } from "../mapping/document.ts";
import { type CellSql, type Segment, type SqlValue, toJson } from "../plan/segment.ts";
import type { Index } from "./catalog.ts";
import { lastVisible } from "./refresh.ts";

export function createOverlay({ sql }: ServiceContext): void {
  // Every write adds a row, a deletion one with no source. `ended` is the write that replaced it, so any past moment
  // can be searched.
  sql.exec(`CREATE TABLE IF NOT EXISTS elastic_documents (row INTEGER PRIMARY KEY AUTOINCREMENT, idx TEXT, id TEXT,
    version INTEGER, seq_no INTEGER, routing TEXT, ended INTEGER, source TEXT, cells BLOB)`);
  sql.exec("CREATE INDEX IF NOT EXISTS elastic_documents_id ON elastic_documents (id, idx)");
  sql.exec("CREATE INDEX IF NOT EXISTS elastic_documents_idx ON elastic_documents (idx)");
  // Rows of the dataset that this simulation has replaced or deleted.
  sql.exec("CREATE TABLE IF NOT EXISTS elastic_hidden (row INTEGER PRIMARY KEY, ended INTEGER)");
}

/** The `cells` of a document in the overlay, as JSON. */
export function overlayCells({ values, words }: IndexedDocument): string {
  return JSON.stringify(
    Object.fromEntries([
      ...[...values].map(([column, own]) => [cellKey("v", column), own.map(toJson)]),
      ...[...words].map(([column, packed]) => [cellKey("w", column), packed]),
    ]),
  );
}

/** Where a search finds an index's documents: the dataset, then the overlay. An alias's filter is part of them. */
export function segmentsOf(context: ServiceContext, index: Index): Segment[] {
  const asOf = index.asOf ?? lastVisible(context, index);
  const anyLive = `SELECT 1 FROM elastic_documents d WHERE idx = ? AND ${liveAt(asOf)} LIMIT 1`;
  const hasOverlay = context.sql.exec(anyLive, index.uuid).toArray().length > 0;
  const filters = index.through?.map(({ filter }) => filter);
  const restriction = filters?.every(Boolean)
    ? lowerQuery({ bool: { should: filters } }, scopeOf(index, context.now())).filter
    : undefined;
  const whole = [
    datasetSegment(context, index, asOf),
    hasOverlay ? overlaySegment(context, index, asOf) : undefined,
  ].filter((segment) => segment !== undefined);
  return whole.map((segment) => ({ ...segment, restriction, whole }));
}

function liveAt(write: number): string {
  return `d.row <= ${write} AND (d.ended IS NULL OR d.ended > ${write}) AND d.source IS NOT NULL`;
}

/** With `asOf` at 0, it has every row of the index that the file had. */
export function datasetSegment({ dataset, sql }: ServiceContext, index: Index, asOf: number): Segment | undefined {
  if (!dataset || !index.inDataset) return undefined;
  const { db, info } = dataset;
  const fields = new Map(info.fields.map((field) => [field.name, field]));
  const ended = asOf ? sql.exec<{ row: number }>("SELECT row FROM elastic_hidden WHERE ended <= ?", asOf) : [];
  const hidden = [...ended].map(({ row }) => row);
  const query: Segment["query"] = (text, bindings) =>
    db
      .prepare(text)
      .bind(...bindings)
      .raw<SqlValue[]>();
  return {
    index: index.name,
    table: mainTable(info),
    query,
    sources: (rows) => readSources(db, info, rows),
    scope(parameters) {
      const inIndex = info.indices.length > 1 ? `d.idx = ${parameters.value(index.name)}` : "1";
      return hidden.length > 0 ? `${inIndex} AND d.row NOT IN ${parameters.list(hidden)}` : inIndex;
    },
    values(column) {
      const constant = constantCell(index, column);
      if (constant) return constant;
      if (column === "_seq_no" || column === "_version")
        return { sql: column === "_version" ? "CAST(1 AS INTEGER)" : "(d.row - 1)", multi: false };
      const field = fields.get(column);
      return field && { sql: slotSql(info, field.slot), multi: field.multi };
    },
    words(column) {
      const slot = fields.get(column)?.words_slot;
      return slot === undefined ? undefined : slotSql(info, slot);
    },
  };
}

function overlaySegment({ sql, dataset }: ServiceContext, index: Index, asOf: number): Segment {
  const query: Segment["query"] = async (text, bindings) => [...sql.exec(text, ...bindings).raw<SqlValue[]>()];
  return {
    index: index.name,
    table: "elastic_documents",
    rowsBefore: index.inDataset ? dataset?.info.rows : 0,
    query,
    sources: sourceReader("elastic_documents", query),
    scope: (parameters) => `d.idx = ${parameters.value(index.uuid)} AND ${liveAt(asOf)}`,
    values(column) {
      if (column === "_seq_no" || column === "_version") return { sql: `d.${column.slice(1)}`, multi: false };
      return constantCell(index, column) ?? { sql: `(d.cells ->> '$.${cellKey("v", column)}')`, multi: true };
    },
    words: (column) => `(d.cells ->> '$.${cellKey("w", column)}')`,
  };
}

/** Every document has a `constant_keyword`, whether or not its source says so. */
function constantCell({ mapping }: Index, column: string): CellSql | undefined {
  const { type, value } = mapping.get(column) ?? { type: "" };
  if (type !== "constant_keyword" || value === undefined) return undefined;
  return { sql: `CAST(x'${Buffer.from(String(value)).toString("hex")}' AS TEXT)`, multi: false };
}

/** Letters, digits and underscores only, so that any field's name is safe in a JSON path inside SQL. */
function cellKey(prefix: "v" | "w", column: string): string {
  return prefix + column.replace(/[^a-z0-9]/gi, (char) => `_${char.charCodeAt(0).toString(16)}_`);
}

function sourceReader(table: string, query: Segment["query"]): Segment["sources"] {
  return async (rows) => {
    const text = `SELECT row, source FROM ${table} WHERE row IN (SELECT value FROM json_each(?))`;
    return new Map((await query(text, [JSON.stringify(rows)])) as [number, string][]);
  };
}
