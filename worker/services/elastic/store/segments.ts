import { mainTable, slotSql, sourceTable } from "../../../datasets/tables.ts";
import type { ServiceContext } from "../../kit/service.ts";
import type { IndexedDocument } from "../mapping/document.ts";
import { type Segment, type SqlValue, toJson } from "../plan/segment.ts";
import type { Index } from "./catalog.ts";

export function createOverlay({ sql }: ServiceContext): void {
  // A deleted document keeps its row, with no source, because its version goes on counting.
  sql.exec(`CREATE TABLE IF NOT EXISTS elastic_documents (row INTEGER PRIMARY KEY AUTOINCREMENT,
    idx TEXT, id TEXT, version INTEGER, seq_no INTEGER, source TEXT, cells BLOB, UNIQUE (idx, id))`);
  // Rows of the dataset that this simulation has replaced or deleted.
  sql.exec("CREATE TABLE IF NOT EXISTS elastic_hidden (row INTEGER PRIMARY KEY)");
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

/** Where an index has live documents: the dataset, then the overlay. */
export function segmentsOf(context: ServiceContext, index: Index): Segment[] {
  const anyLive = "SELECT 1 FROM elastic_documents WHERE idx = ? AND source IS NOT NULL LIMIT 1";
  const hasOverlay = context.sql.exec(anyLive, index.name).toArray().length > 0;
  return [datasetSegment(context, index), hasOverlay ? overlaySegment(context, index) : undefined].filter(
    (segment) => segment !== undefined,
  );
}

export function datasetSegment({ dataset, sql }: ServiceContext, index: Index): Segment | undefined {
  if (!dataset || !index.inDataset) return undefined;
  const { db, info } = dataset;
  const fields = new Map(info.fields.map((field) => [field.name, field]));
  const hidden = [...sql.exec<{ row: number }>("SELECT row FROM elastic_hidden")].map(({ row }) => row);
  const query: Segment["query"] = (text, bindings) =>
    db
      .prepare(text)
      .bind(...bindings)
      .raw<SqlValue[]>();
  return {
    index: index.name,
    table: mainTable(info),
    query,
    sources: sourceReader(sourceTable(info), query),
    scope(parameters) {
      const inIndex = info.indices.length > 1 ? `d.idx = ${parameters.value(index.name)}` : "1";
      return hidden.length > 0 ? `${inIndex} AND d.row NOT IN ${parameters.list(hidden)}` : inIndex;
    },
    values(column) {
      const field = fields.get(column);
      return field && { sql: slotSql(info, field.slot), multi: field.multi };
    },
    words(column) {
      const slot = fields.get(column)?.words_slot;
      return slot === undefined ? undefined : slotSql(info, slot);
    },
  };
}

function overlaySegment({ sql }: ServiceContext, index: Index): Segment {
  const query: Segment["query"] = async (text, bindings) => [...sql.exec(text, ...bindings).raw<SqlValue[]>()];
  return {
    index: index.name,
    table: "elastic_documents",
    query,
    sources: sourceReader("elastic_documents", query),
    scope: (parameters) => `d.idx = ${parameters.value(index.name)} AND d.source IS NOT NULL`,
    values: (column) => ({ sql: `(d.cells ->> '$.${cellKey("v", column)}')`, multi: true }),
    words: (column) => `(d.cells ->> '$.${cellKey("w", column)}')`,
  };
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
