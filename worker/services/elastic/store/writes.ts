import { isDeepStrictEqual } from "node:util";
import { isObject, type JsonObject, parseExact } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { ElasticError, illegalArgument, indexNotFound, Unsupported, validationError } from "../errors.ts";
import { documentError, indexDocument } from "../mapping/document.ts";
import { keepsSource } from "../mapping/mapping.ts";
import { listAliases } from "./aliases.ts";
import { findIndex, findReadable, ID_ALPHABET, type Index, newIndex, saveIndex } from "./catalog.ts";
import { findDocument, type StoredDocument, storeDocument } from "./documents.ts";
import { resolveName } from "./names.ts";
import { overlayCells } from "./segments.ts";
import { limitOf } from "./settings.ts";

/** Which document a write is for, and what it expects to find there. */
export interface Target {
  /** An index or an alias. */
  index: string;
  id?: string;
  routing?: string;
  requireAlias?: boolean;
  onlyCreate?: boolean;
  ifSeqNo?: number;
  ifPrimaryTerm?: number;
  /** A version that the caller keeps count of. */
  external?: { version: number; mayEqual: boolean };
}

export interface Update {
  doc: JsonObject;
  upsert?: JsonObject;
  detectNoop: boolean;
}

export interface Write {
  index: Index;
  result: "created" | "updated" | "deleted" | "not_found" | "noop";
  before?: StoredDocument;
  after: StoredDocument;
}

const LARGEST_DOCUMENT = 1_900_000;
const BLOCKS = {
  "blocks.write": [403, "FORBIDDEN/8/index write (api)"],
  "blocks.read_only": [403, "FORBIDDEN/5/index read-only (api)"],
  "blocks.read_only_allow_delete": [429, "TOO_MANY_REQUESTS/12/disk usage exceeded flood-stage watermark"],
} as const;

/** Writes a document, creating its index if need be. A document that is refused changes nothing. */
export async function putDocument(context: ServiceContext, given: Target, document: unknown): Promise<Write> {
  const target = followAlias(context, given);
  const existing = findIndex(context, target.index);
  // A conditional write implies that the caller has read the document, so it refers to the dataset's document and not
  // to a new index.
  const read = target.ifSeqNo === undefined ? existing : findReadable(context, target.index);
  const index = read ?? newIndex(context, target.index);
  const pipeline = index.settings.final_pipeline ?? index.settings.default_pipeline ?? "_none";
  if (pipeline !== "_none") throw new Unsupported(`the ingest pipeline [${pipeline}]`);
  const before = await findExpected(context, index, target);
  return put(context, index, { ...target, id: target.id ?? context.randomId(20, ID_ALPHABET) }, before, document);
}

export async function updateDocument(context: ServiceContext, given: Target, update: Update): Promise<Write> {
  const target = followAlias(context, given);
  const index = findReadable(context, target.index);
  const before = index && (await findExpected(context, index, target, true));
  if (!index || !before?.source) {
    if (update.upsert) return putDocument(context, { ...given, onlyCreate: true }, update.upsert);
    const details = { index_uuid: index?.uuid ?? "_na_", shard: "0", index: target.index };
    throw new ElasticError(404, "document_missing_exception", `[${target.id}]: document missing`, details);
  }
  if (!keepsSource(index.mapping))
    throw new ElasticError(400, "document_source_missing_exception", `[${target.id}]: document source missing`);
  const source = parseExact(before.source) as JsonObject;
  const merged = merge(source, update.doc);
  if (update.detectNoop && isDeepStrictEqual(source, merged)) return { index, result: "noop", before, after: before };
  return put(context, index, { ...target, id: before.id, routing: before.routing ?? target.routing }, before, merged);
}

export async function deleteDocument(context: ServiceContext, given: Target): Promise<Write> {
  const target = followAlias(context, given);
  const index = /[*,]/.test(target.index) ? undefined : findReadable(context, target.index);
  if (!index) throw indexNotFound(target.index);
  return remove(context, index, target, await findExpected(context, index, target));
}

/** Deletes a document that has been looked up. */
export function remove(context: ServiceContext, index: Index, target: Target, before?: StoredDocument): Write {
  checkWritable(index);
  const next = { id: target.id ?? "", version: nextVersion(target, before), routing: null, source: null };
  const after = storeDocument(context, index, before, next, null);
  return { index, result: before?.source ? "deleted" : "not_found", before, after };
}

function put(
  context: ServiceContext,
  index: Index,
  target: Target & { id: string },
  before: StoredDocument | undefined,
  document: unknown,
): Write {
  const { id, routing = null } = target;
  checkWritable(index);
  const idBytes = Buffer.byteLength(id);
  if (idBytes === 0) throw illegalArgument("if _id is specified it must not be empty");
  if (idBytes > 512)
    throw validationError(`id [${id}] is too long, must be no longer than 512 bytes but was: ${idBytes}`);
  if (!isObject(document)) throw documentError("failed to parse: a document must be a JSON object");
  const indexed = indexDocument(index.mapping, id, document, index.settings);
  if (routing !== null) indexed.values.set("_routing", [routing]);
  const [source, cells] = [JSON.stringify(document), overlayCells(indexed)];
  if (Buffer.byteLength(source + cells) > LARGEST_DOCUMENT)
    throw new Unsupported("a document that takes more than 1.9 MB with its indexed values");
  if (indexed.mapping !== index.mapping || index.mapping.size === 0)
    saveIndex(context, { ...index, mapping: indexed.mapping });
  const after = storeDocument(
    context,
    index,
    before,
    { id, version: nextVersion(target, before), routing, source },
    cells,
  );
  return { index, result: before?.source ? "updated" : "created", before, after };
}

function nextVersion({ external }: Target, before: StoredDocument | undefined): number {
  return external?.version ?? (before?.version ?? 0) + 1;
}

export function checkWritable({ name, settings }: Index): void {
  for (const [setting, [status, block]] of Object.entries(BLOCKS)) {
    if (settings[setting] === "true")
      throw new ElasticError(status, "cluster_block_exception", `index [${name}] blocked by: [${block}];`);
  }
}

function followAlias(context: ServiceContext, target: Target): Target {
  const name = resolveName(target.index, context.now());
  const members = listAliases(context).filter((alias) => alias.name === name);
  if (members.length === 0) {
    if (!target.requireAlias) return { ...target, index: name };
    throw indexNotFound(name, ` and [require_alias] request flag is [true] and [${name}] is not an alias`);
  }
  const member = members.find(({ options }) => options.is_write_index ?? members.length === 1);
  if (!member) {
    throw illegalArgument(
      `no write index is defined for alias [${name}]. The write index may be explicitly disabled using is_write_index=false or the alias points to multiple indices without one being designated as a write index`,
    );
  }
  const { index_routing: routing = target.routing } = member.options;
  if (target.routing !== undefined && target.routing !== routing) {
    throw illegalArgument(
      `Alias [${name}] has index routing associated with it [${routing}], and was provided with routing value [${target.routing}], rejecting operation`,
    );
  }
  return { ...target, index: member.index, routing };
}

/** Looks a document up as a request with this routing would. */
export async function findRouted(
  context: ServiceContext,
  index: Index,
  id: string,
  routing: string | undefined,
): Promise<StoredDocument | undefined> {
  const required = index.mapping.get("")?._routing as JsonObject | undefined;
  if (routing === undefined && String(required?.required) === "true")
    throw new ElasticError(400, "routing_missing_exception", `routing is required for [${index.name}]/[${id}]`);
  const found = await findDocument(context, index, id);
  if (found?.source && (found.routing ?? id) !== (routing ?? id) && limitOf(index.settings, "number_of_shards") > 1)
    throw new Unsupported("reaching a document by another [routing] than its own, in an index of several shards");
  return found;
}

/** The document as it is now, if that meets the target's conditions. */
async function findExpected(
  context: ServiceContext,
  index: Index,
  { id, routing, onlyCreate, ifSeqNo, ifPrimaryTerm, external }: Target,
  mayBeMissing = false,
): Promise<StoredDocument | undefined> {
  const found = id === undefined ? undefined : await findRouted(context, index, id, routing);
  const conflict = (why: string): ElasticError => versionConflict(index, id ?? "", why);
  if (onlyCreate && found?.source) throw conflict(`document already exists (current version [${found.version}])`);
  if (ifSeqNo !== undefined && (found?.source || !mayBeMissing)) {
    const required = `required seqNo [${ifSeqNo}], primary term [${ifPrimaryTerm}].`;
    if (!found?.source) throw conflict(`${required} but no document was found`);
    if (found.seqNo !== ifSeqNo || ifPrimaryTerm !== 1)
      throw conflict(`${required} current document has seqNo [${found.seqNo}] and primary term [1]`);
  }
  if (external && found && found.version >= external.version + Number(external.mayEqual)) {
    const relation = external.mayEqual ? "higher than" : "higher or equal to";
    throw conflict(`current version [${found.version}] is ${relation} the one provided [${external.version}]`);
  }
  return found;
}

export function versionConflict({ name, uuid }: Index, id: string, why: string): ElasticError {
  const details = { index_uuid: uuid, shard: "0", index: name };
  return new ElasticError(409, "version_conflict_engine_exception", `[${id}]: version conflict, ${why}`, details);
}

/** Objects merge key by key. Anything else, an array too, is replaced. */
function merge(source: JsonObject, changes: JsonObject): JsonObject {
  const merged = new Map(Object.entries(source));
  for (const [key, value] of Object.entries(changes)) {
    const old = merged.get(key);
    merged.set(key, isObject(old) && isObject(value) ? merge(old, value) : value);
  }
  return Object.fromEntries(merged);
}
