import { isObject, type JsonObject, parsePlain } from "../../../datasets/json.ts";
import type { ServiceRecord } from "../../../schema/trace.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { ElasticError, Unsupported, validationError } from "../errors.ts";
import { documentError, indexDocument } from "../mapping/document.ts";
import { Compiler } from "../plan/compiler.ts";
import { ALL } from "../plan/plan.ts";
import { findIndex, type Index, newIndex, nextSeqNo, saveIndex } from "./catalog.ts";
import { datasetSegment, overlayCells, segmentsOf } from "./segments.ts";

export interface StoredDocument {
  version: number;
  seqNo: number;
  /** As text. Null once deleted. */
  source: string | null;
  /** Set while the document is still the dataset's. */
  datasetRow?: number;
}

export interface Write {
  id: string;
  version: number;
  seqNo: number;
  before: ServiceRecord | null;
  after: ServiceRecord | null;
}

const ID_ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
const LARGEST_DOCUMENT = 1_900_000;
const PAGE = 500;

export async function findDocument(
  context: ServiceContext,
  index: Index,
  id: string,
): Promise<StoredDocument | undefined> {
  const select = "SELECT version, seq_no AS seqNo, source FROM elastic_documents WHERE idx = ? AND id = ?";
  const [own] = context.sql
    .exec<{ version: number; seqNo: number; source: string | null }>(select, index.name, id)
    .toArray();
  const segment = own ? undefined : datasetSegment(context, index);
  if (!segment) return own;
  const sql = new Compiler(segment);
  const [found] = await sql.run(
    `SELECT row ${sql.from({ op: "in", operand: { column: "_id" }, values: [id] })} LIMIT 1`,
  );
  if (!found) return undefined;
  const row = Number(found[0]);
  return { version: 1, seqNo: row - 1, datasetRow: row, source: (await segment.sources([row])).get(row) ?? null };
}

/** Writes a document, creating its index if need be. A document that is refused changes nothing. */
export async function putDocument(
  context: ServiceContext,
  target: { index: string; id?: string; onlyCreate: boolean },
  document: unknown,
): Promise<Write> {
  const index = findIndex(context, target.index) ?? newIndex(target.index);
  const id = target.id ?? context.randomId(20, ID_ALPHABET);
  const idBytes = Buffer.byteLength(id);
  if (idBytes > 512)
    throw validationError(`id [${id}] is too long, must be no longer than 512 bytes but was: ${idBytes}`);
  if (!isObject(document)) throw documentError("failed to parse: a document must be a JSON object");
  const indexed = indexDocument(index.mapping, id, document);
  const previous = target.id === undefined ? undefined : await findDocument(context, index, id);
  if (target.onlyCreate && previous?.source) {
    const reason = `[${id}]: version conflict, document already exists (current version [${previous.version}])`;
    throw new ElasticError(409, "version_conflict_engine_exception", reason, { shard: "0", index: index.name });
  }
  const content = { source: JSON.stringify(document), cells: overlayCells(indexed) };
  if (Buffer.byteLength(content.source + content.cells) > LARGEST_DOCUMENT) {
    throw new Unsupported("a document that takes more than 1.9 MB with its indexed values");
  }
  return store(context, { ...index, mapping: indexed.mapping }, id, previous, content);
}

export async function deleteDocument(context: ServiceContext, index: Index, id: string): Promise<Write> {
  return store(context, index, id, await findDocument(context, index, id), null);
}

function store(
  context: ServiceContext,
  index: Index,
  id: string,
  previous: StoredDocument | undefined,
  content: { source: string; cells: string } | null,
): Write {
  const { sql } = context;
  const version = (previous?.version ?? 0) + 1;
  const records = { before: toRecord(id, previous?.source), after: toRecord(id, content?.source) };
  if (previous?.datasetRow) sql.exec("INSERT INTO elastic_hidden VALUES (?)", previous.datasetRow);
  // Saving a borrowed name would make it an empty index of its own.
  if (index.borrowed) return { id, version, seqNo: context.dataset?.info.rows ?? 0, ...records };
  saveIndex(context, index);
  const seqNo = nextSeqNo(context, index);
  sql.exec(
    "INSERT OR REPLACE INTO elastic_documents VALUES (NULL, ?, ?, ?, ?, ?, jsonb(?))",
    ...[index.name, id, version, seqNo, content?.source ?? null, content?.cells ?? null],
  );
  return { id, version, seqNo, ...records };
}

export async function* listRecords(context: ServiceContext, index: Index): AsyncIterable<ServiceRecord> {
  for (const segment of segmentsOf(context, index)) {
    for (let after = 0; ; ) {
      const sql = new Compiler(segment);
      const page = await sql.run(`SELECT row, id ${sql.from(ALL)} AND row > ${after} ORDER BY row LIMIT ${PAGE}`);
      if (page.length === 0) break;
      const sources = await segment.sources(page.map(([row]) => Number(row)));
      for (const [row, id] of page) {
        after = Number(row);
        yield toRecord(String(id), sources.get(after)) as ServiceRecord;
      }
    }
  }
}

function toRecord(id: string, source: string | null | undefined): ServiceRecord | null {
  return source ? { ...(parsePlain(source) as JsonObject), _id: id } : null;
}
