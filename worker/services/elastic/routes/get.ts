import { type JsonObject, parseExact } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { scopeOf } from "../dsl/scope.ts";
import { filterSource, readSourceFilter, SOURCE_PARAMETERS } from "../dsl/source-filter.ts";
import {
  ElasticError,
  illegalArgument,
  indexNotFound,
  isAgentsError,
  parsingError,
  Unsupported,
  validationError,
} from "../errors.ts";
import { storedFetcher } from "../fetch/fields.ts";
import { readObject, toBoolean, toInteger, toList } from "../input.ts";
import { keepsSource } from "../mapping/mapping.ts";
import { resolveIndices } from "../store/catalog.ts";
import { lastVisible, lastWrite, refresh } from "../store/refresh.ts";
import { findRouted, versionConflict } from "../store/writes.ts";
import { anywhere, type ElasticRequest, type Operation, type Reply } from "./operation.ts";

const COMMON = `${SOURCE_PARAMETERS} refresh realtime preference routing stored_fields`;
const GET_PARAMETERS = { served: `${COMMON} version version_type`, unserved: "force_synthetic_source" };

/** `own` has the options of one entry of `_mget`, which win over the URL's. */
async function getDocument(
  context: ServiceContext,
  name: string,
  id: string,
  parameters: Record<string, string>,
  own: JsonObject = {},
): Promise<JsonObject> {
  const [index, other] = /[*,]|^_all$/.test(name) ? [] : resolveIndices(context, name);
  if (!index) throw indexNotFound(name);
  if (other)
    throw illegalArgument(
      `alias [${name}] has more than one index associated with it, can't execute a single index op`,
    );
  const options = { ...parameters, ...own };
  if (toBoolean(options.refresh)) refresh(context, index);
  if (!toBoolean(options.realtime ?? true) && lastVisible(context, index) < lastWrite(context))
    throw new Unsupported("[realtime=false] on an index that has not been refreshed");
  const routing = options.routing === undefined ? index.through?.[0]?.index_routing : String(options.routing);
  const document = await findRouted(context, index, id, routing);
  if (!document?.source) return { _index: index.name, _id: id, found: false };
  if (options.version !== undefined && toInteger(options.version, "version") !== document.version) {
    const why = `current version [${document.version}] is different than the one provided [${options.version}]`;
    throw versionConflict(index, id, why);
  }
  const stored = options.stored_fields === undefined ? undefined : String(options.stored_fields).split(",");
  const filter = readSourceFilter(
    own._source === undefined ? parameters : {},
    own._source ?? stored?.includes("_source"),
  );
  const fields = stored && storedFetcher(stored, scopeOf(index, 0))(parseExact(document.source) as JsonObject).fields;
  return {
    _index: index.name,
    _id: id,
    _version: document.version,
    _seq_no: document.seqNo,
    _primary_term: 1,
    _routing: document.routing ?? undefined,
    found: true,
    _source: filterSource(document.source, keepsSource(index.mapping) && filter),
    fields: fields?.size ? Object.fromEntries(fields) : undefined,
  };
}

async function get({ context, path: { index = "", id = "" }, parameters }: ElasticRequest): Promise<Reply> {
  const body = await getDocument(context, index, id, parameters);
  return { status: body.found ? 200 : 404, body };
}

async function getSource({ context, path: { index = "", id = "" }, parameters }: ElasticRequest): Promise<Reply> {
  if (parameters._source === "false") throw validationError("fetching source can not be disabled");
  const { _source } = await getDocument(context, index, id, parameters);
  if (!_source) throw new ElasticError(404, "resource_not_found_exception", `Document not found [${index}]/[${id}]`);
  return { body: _source as JsonObject };
}

async function getMany({ context, path, parameters, body }: ElasticRequest): Promise<Reply> {
  const options = readObject(body ?? {}, "mget", { served: "docs ids" }, (key) =>
    parsingError(`unknown key [${key}] for a START_ARRAY, expected [docs] or [ids]`),
  );
  const keys = { served: "_index _id _source routing stored_fields version version_type" };
  const entries = [...toList(options.docs), ...toList(options.ids).map((_id) => ({ _id }))].map((entry, at) => {
    const { _index = path.index, _id, ...own } = readObject(entry, "mget", keys);
    if (_index == null) throw validationError(`index is missing for doc ${at}`);
    if (_id == null) throw validationError(`id is missing for doc ${at}`);
    return { _index: String(_index), _id: String(_id), own };
  });
  if (entries.length === 0) throw validationError("no documents to get");
  const docs: JsonObject[] = [];
  for (const { _index, _id, own } of entries) {
    try {
      docs.push(await getDocument(context, _index, _id, parameters, own));
    } catch (error) {
      if (!isAgentsError(error)) throw error;
      docs.push({ _index, _id, error: error.toBody().error });
    }
  }
  return { body: { docs } };
}

export const GET_OPERATIONS: Operation[] = [
  { name: "get", routes: ["GET /:index/_doc/:id"], parameters: GET_PARAMETERS, serve: get },
  { name: "exists", routes: ["HEAD /:index/_doc/:id"], parameters: GET_PARAMETERS, serve: get },
  { name: "getSource", routes: ["GET /:index/_source/:id"], parameters: GET_PARAMETERS, serve: getSource },
  { name: "existsSource", routes: ["HEAD /:index/_source/:id"], parameters: GET_PARAMETERS, serve: getSource },
  {
    name: "mget",
    routes: anywhere("GET|POST", "/_mget"),
    parameters: { served: COMMON, unserved: "force_synthetic_source" },
    serve: getMany,
  },
];
