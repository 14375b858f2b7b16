import { type JsonObject, parseExact } from "../../../datasets/json.ts";
import { filterSource, readSourceFilter, SOURCE_PARAMETERS } from "../dsl/source-filter.ts";
import { ElasticError, illegalArgument, indexNotFound, Unsupported } from "../errors.ts";
import { toBoolean } from "../input.ts";
import { findReadable, type Index } from "../store/catalog.ts";
import { deleteDocument, findDocument, putDocument, type Write } from "../store/documents.ts";
import type { ElasticRequest, Operation, Reply } from "./operation.ts";

const WRITE_PARAMETERS = "refresh timeout wait_for_active_shards";
const CONDITIONS = "routing version version_type if_seq_no if_primary_term";
const PUT_PARAMETERS = {
  served: `${WRITE_PARAMETERS} op_type require_alias`,
  unserved: `${CONDITIONS} pipeline require_data_stream`,
};
const GET_PARAMETERS = {
  served: `${SOURCE_PARAMETERS} refresh realtime preference`,
  unserved: "routing version version_type stored_fields force_synthetic_source",
};

async function put(request: ElasticRequest, opType = request.parameters.op_type ?? "index"): Promise<Reply> {
  const { context, path, parameters, text } = request;
  if (request.body === undefined) throw new ElasticError(400, "parse_exception", "request body is required");
  if (opType !== "index" && opType !== "create")
    throw illegalArgument(`opType must be 'create' or 'index', found: [${opType}]`);
  if (toBoolean(parameters.require_alias)) throw new Unsupported("[require_alias]");
  const refresh = readRefresh(request);
  const index = path.index ?? "";
  const write = await putDocument(context, { index, id: path.id, onlyCreate: opType === "create" }, parseExact(text));
  context.changes.record(index, write.id, write.before, write.after);
  const body = describeWrite(index, write, write.before ? "updated" : "created", refresh);
  if (write.before) return { body };
  return {
    status: 201,
    body,
    headers: { location: `/${encodeURIComponent(index)}/_doc/${encodeURIComponent(write.id)}` },
  };
}

async function remove(request: ElasticRequest): Promise<Reply> {
  const refresh = readRefresh(request);
  const index = existingIndex(request);
  const write = await deleteDocument(request.context, index, request.path.id ?? "");
  if (!write.before) return { status: 404, body: describeWrite(index.name, write, "not_found", refresh) };
  request.context.changes.record(index.name, write.id, write.before, null);
  return { body: describeWrite(index.name, write, "deleted", refresh) };
}

async function get(request: ElasticRequest): Promise<Reply> {
  const index = existingIndex(request);
  const place = { _index: index.name, _id: request.path.id ?? "" };
  const document = await findDocument(request.context, index, place._id);
  if (!document?.source) return { status: 404, body: { ...place, found: false } };
  const _source = filterSource(document.source, readSourceFilter(request.parameters));
  return {
    body: { ...place, _version: document.version, _seq_no: document.seqNo, _primary_term: 1, found: true, _source },
  };
}

function existingIndex({ context, path: { index = "" } }: ElasticRequest): Index {
  const found = /[*,]/.test(index) ? undefined : findReadable(context, index);
  if (!found) throw indexNotFound(index);
  return found;
}

/** Whether the reply says that a refresh was forced. Writes show at once either way. */
function readRefresh({ parameters: { refresh = "false" } }: ElasticRequest): boolean {
  if (!["", "true", "false", "wait_for"].includes(refresh))
    throw illegalArgument(`Unknown value for refresh: [${refresh}].`);
  return refresh === "" || refresh === "true";
}

function describeWrite(index: string, { id, version, seqNo }: Write, result: string, refreshed: boolean): JsonObject {
  return {
    _index: index,
    _id: id,
    _version: version,
    result,
    forced_refresh: refreshed || undefined,
    _shards: { total: 1, successful: 1, failed: 0 },
    _seq_no: seqNo,
    _primary_term: 1,
  };
}

export const DOCUMENT_OPERATIONS: Operation[] = [
  {
    name: "index",
    routes: ["POST /:index/_doc", "PUT|POST /:index/_doc/:id"],
    bodyName: "document",
    parameters: PUT_PARAMETERS,
    serve: put,
  },
  {
    name: "create",
    routes: ["PUT|POST /:index/_create/:id"],
    bodyName: "document",
    parameters: PUT_PARAMETERS,
    serve: (request) => put(request, "create"),
  },
  { name: "get", routes: ["GET /:index/_doc/:id"], parameters: GET_PARAMETERS, serve: get },
  { name: "exists", routes: ["HEAD /:index/_doc/:id"], parameters: GET_PARAMETERS, serve: get },
  {
    name: "delete",
    routes: ["DELETE /:index/_doc/:id"],
    parameters: { served: WRITE_PARAMETERS, unserved: CONDITIONS },
    serve: remove,
  },
];
