import type { ServiceRecord } from "../../../../core/schema/trace.ts";
import { type JsonObject, parsePlain } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { Unsupported } from "../errors.ts";
import { Compiler } from "../plan/compiler.ts";
import { ALL, type Predicate } from "../plan/plan.ts";
import { count } from "../plan/rank.ts";
import type { Segment } from "../plan/segment.ts";
import { forgetIndex, type Index } from "./catalog.ts";
import { holdBack, lastWrite } from "./refresh.ts";
import { datasetSegment, segmentsOf } from "./segments.ts";

export interface StoredDocument {
  id: string;
  version: number;
  seqNo: number;
  routing: string | null;
  /** As text. Null once deleted. */
  source: string | null;
  /** Set while the document is still the dataset's. */
  datasetRow?: number;
}

type OverlayRow = StoredDocument & Record<string, SqlStorageValue>;

const COLUMNS = "id, version, seq_no AS seqNo, routing, source";
const PAGE = 500;
/** Each removed document goes into the change log, which is read whole. */
const MOST_REMOVED = 50_000;

/** The last write of a document in this simulation, if there was one. */
export function findWritten(context: ServiceContext, index: Index, id: string): StoredDocument | undefined {
  const select = `SELECT ${COLUMNS} FROM elastic_documents WHERE id = ? AND idx = ? ORDER BY row DESC LIMIT 1`;
  return context.sql.exec<OverlayRow>(select, id, index.uuid).toArray()[0];
}

/** The latest state of a document, refreshed or not. */
export async function findDocument(
  context: ServiceContext,
  index: Index,
  id: string,
): Promise<StoredDocument | undefined> {
  const own = findWritten(context, index, id);
  const segment = own ? undefined : datasetSegment(context, index, 0);
  if (!segment) return own;
  const sql = new Compiler(segment);
  const select = `SELECT row ${sql.from({ op: "in", operand: { column: "_id" }, values: [id] })}`;
  // An id that the loader made up names its row, which spares a scan.
  const [, guess] = /^row-(\d{1,15})$/.exec(id) ?? [];
  const [guessed] = guess ? await sql.run(`${select} AND row = ${Number(guess)}`) : [];
  const found = guessed ?? (await sql.run(`${select} LIMIT 1`))[0];
  return found && (await readDocuments(segment, [{ row: Number(found[0]), id }]))[0];
}

/** The documents at some rows of a segment, in the order given. */
export async function readDocuments(
  segment: Segment,
  places: { row: number; id: string }[],
): Promise<StoredDocument[]> {
  const rows = places.map(({ row }) => row);
  const sources = await segment.sources(rows);
  const select =
    "SELECT row, version, seq_no, routing FROM elastic_documents WHERE row IN (SELECT value FROM json_each(?))";
  const found = segment.table === "elastic_documents" ? await segment.query(select, [JSON.stringify(rows)]) : [];
  const written = new Map(found.map(([row, ...rest]) => [row, rest as [number, number, string | null]]));
  return places.map(({ row, id }) => {
    const [version, seqNo, routing] = written.get(row) ?? [1, row - 1, null];
    const datasetRow = written.has(row) ? undefined : row;
    return { id, version, seqNo, routing, datasetRow, source: sources.get(row) ?? null };
  });
}

/** Makes `next` the document's latest state, and gives it the index's next sequence number. */
export function storeDocument(
  context: ServiceContext,
  index: Index,
  previous: StoredDocument | undefined,
  next: Omit<StoredDocument, "seqNo">,
  cells: string | null,
): StoredDocument {
  const { sql, dataset } = context;
  const latest = "SELECT seq_no FROM elastic_documents WHERE idx = ? ORDER BY row DESC LIMIT 1";
  const [last] = sql.exec<{ seq_no: number }>(latest, index.uuid).toArray();
  // The dataset's rows have used the first numbers.
  const seqNo = last ? last.seq_no + 1 : index.inDataset ? (dataset?.info.rows ?? 0) : 0;
  holdBack(context, index);
  const { row } = sql
    .exec<{ row: number }>(
      "INSERT INTO elastic_documents VALUES (NULL, ?, ?, ?, ?, ?, NULL, ?, jsonb(?)) RETURNING row",
      ...[index.uuid, next.id, next.version, seqNo, next.routing, next.source, cells],
    )
    .one();
  if (previous?.datasetRow) sql.exec("INSERT INTO elastic_hidden VALUES (?, ?)", previous.datasetRow, row);
  else if (previous) {
    const end = "UPDATE elastic_documents SET ended = ?1 WHERE id = ?2 AND idx = ?3 AND ended IS NULL AND row < ?1";
    sql.exec(end, row, next.id, index.uuid);
  }
  return { ...next, seqNo };
}

/** The documents that match, in the order stored. */
export async function* scanDocuments(segments: Segment[], filter: Predicate): AsyncIterable<StoredDocument> {
  for (const segment of segments) {
    for (let after = 0; ; ) {
      const sql = new Compiler(segment);
      const page = await sql.run(`SELECT row, id ${sql.from(filter)} AND row > ${after} ORDER BY row LIMIT ${PAGE}`);
      if (page.length === 0) break;
      after = Number(page.at(-1)?.[0]);
      yield* await readDocuments(
        segment,
        page.map(([row, id]) => ({ row: Number(row), id: String(id) })),
      );
    }
  }
}

/** All of an index, with the writes that no search sees yet. */
function latestSegments(context: ServiceContext, index: Index): Segment[] {
  return segmentsOf(context, { ...index, through: undefined, asOf: lastWrite(context) });
}

export async function* listRecords(context: ServiceContext, index: Index): AsyncIterable<ServiceRecord> {
  for await (const document of scanDocuments(latestSegments(context, index), ALL))
    yield toRecord(document) as ServiceRecord;
}

export function refuseLargeRemoval(documents: number): void {
  if (documents > MOST_REMOVED) throw new Unsupported(`deleting more than ${MOST_REMOVED} documents in one request`);
}

export async function deleteIndices(context: ServiceContext, indices: Index[]): Promise<void> {
  refuseLargeRemoval(await count(indices.map((index) => ({ segments: latestSegments(context, index), plan: ALL }))));
  for (const index of indices) {
    for await (const record of listRecords(context, index))
      context.changes.record(index.name, String(record._id), record, null);
    forgetIndex(context, index);
  }
}

export function toRecord(document: StoredDocument | undefined): ServiceRecord | null {
  return document?.source ? { ...(parsePlain(document.source) as JsonObject), _id: document.id } : null;
}
