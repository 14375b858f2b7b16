import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import { ElasticError, illegalArgument, indexNotFound, validationError } from "../errors.ts";
import { readObject, toBoolean } from "../input.ts";
import { renderMapping } from "../mapping/mapping.ts";
import { parseMapping } from "../mapping/parse.ts";
import { listAliases, saveAliases } from "../store/aliases.ts";
import { expandNames, findIndex, findReadable, type Index, newIndex, saveIndex } from "../store/catalog.ts";
import { deleteIndices } from "../store/documents.ts";
import { resolveName } from "../store/names.ts";
import { refresh } from "../store/refresh.ts";
import { applySettings, countShards, LIMITS, renderSettings, type Settings } from "../store/settings.ts";
import { addAlias, checkAliases, fitsList, renderAliases } from "./aliases.ts";
import {
  anywhere,
  type ElasticRequest,
  INDEX_PARAMETERS,
  type Operation,
  type Reply,
  requestedIndices,
  resolveOptions,
  TIMEOUTS,
} from "./operation.ts";

const READ_PARAMETERS = `${INDEX_PARAMETERS} local master_timeout flat_settings include_defaults`;
const DEFAULTS: Settings = {
  ...Object.fromEntries(Object.entries(LIMITS).map(([name, limit]) => [name, String(limit)])),
  refresh_interval: "1s",
};

function create({ context, path, body }: ElasticRequest): Reply {
  const unknownKey = (key: string): ElasticError =>
    new ElasticError(400, "parse_exception", `unknown key [${key}] for create index`);
  const given = readObject(body ?? {}, "create index", { served: "mappings settings aliases" }, unknownKey);
  const index = newIndex(context, resolveName(path.index ?? "", context.now()));
  const existing = findIndex(context, index.name);
  if (existing) {
    const reason = `index [${index.name}/${existing.uuid}] already exists`;
    throw new ElasticError(400, "resource_already_exists_exception", reason, {
      index_uuid: existing.uuid,
      index: index.name,
    });
  }
  index.settings = applySettings({ ...index.settings, provided_name: path.index ?? "" }, given.settings ?? {});
  index.mapping = parseMapping(given.mappings ?? {}, index.settings);
  let aliases = listAliases(context);
  if (!isObject(given.aliases ?? {})) throw unknownKey("aliases");
  for (const [name, options] of Object.entries(given.aliases ?? {}))
    aliases = addAlias(context, aliases, index, name, options);
  checkAliases(aliases, (name) => name === index.name || findIndex(context, name) !== undefined);
  saveIndex(context, index);
  saveAliases(context, aliases);
  return { body: { acknowledged: true, shards_acknowledged: true, index: index.name } };
}

async function remove(request: ElasticRequest): Promise<Reply> {
  const indices = requestedIndices(request, { ignoreAliases: true });
  const named = request.path.index?.split(",").map((name) => resolveName(name, request.context.now()));
  if (indices.some(({ name }) => !named?.includes(name)))
    throw illegalArgument("Wildcard expressions or all indices are not allowed");
  await deleteIndices(request.context, indices);
  return { body: { acknowledged: true } };
}

function describeSettings({ name, uuid, settings }: Index, { path, parameters }: ElasticRequest): JsonObject {
  const all: Settings = {
    "routing.allocation.include._tier_preference": "data_content",
    number_of_shards: "1",
    number_of_replicas: "0",
    provided_name: name,
    creation_date: "0",
    uuid,
    "version.created": "8512000",
    ...settings,
  };
  const render = (entries: [string, string | string[]][]): JsonObject =>
    renderSettings(
      Object.fromEntries(entries.filter(([key]) => fitsList(path.name?.split(",") ?? ["*"], `index.${key}`))),
      toBoolean(parameters.flat_settings),
    );
  const defaults = Object.entries(DEFAULTS).filter(([key]) => !(key in all));
  return {
    settings: render(Object.entries(all)),
    defaults: toBoolean(parameters.include_defaults) ? render(defaults) : undefined,
  };
}

function get(request: ElasticRequest): Reply {
  const aliases = listAliases(request.context);
  const features = request.parameters.features?.split(",") ?? ["aliases", "mappings", "settings"];
  const describe = (index: Index): JsonObject => ({
    aliases: features.includes("aliases") ? renderAliases(aliases, index) : {},
    mappings: features.includes("mappings") ? renderMapping(index.mapping) : {},
    ...(features.includes("settings") ? describeSettings(index, request) : { settings: {} }),
  });
  return { body: Object.fromEntries(requestedIndices(request).map((index) => [index.name, describe(index)])) };
}

function getSettings(request: ElasticRequest): Reply {
  const described = requestedIndices(request).map((index) => [index.name, describeSettings(index, request)] as const);
  const hasAny = (parts: JsonObject): boolean =>
    Object.values(parts).some((part) => Object.keys(part ?? {}).length > 0);
  return { body: Object.fromEntries(described.filter(([, parts]) => hasAny(parts))) };
}

function putSettings(request: ElasticRequest): Reply {
  const { context, parameters, body } = request;
  if (!isObject(body) || Object.keys(body).length === 0) throw validationError("no settings to update");
  const changed = requestedIndices(request, { allowNoIndices: false }).map((index) => {
    const settings = applySettings(index.settings, body.settings ?? body, `${index.name}/${index.uuid}`);
    return {
      ...index,
      settings: toBoolean(parameters.preserve_existing) ? { ...settings, ...index.settings } : settings,
    };
  });
  for (const index of changed) saveIndex(context, index);
  return { body: { acknowledged: true } };
}

function resolve({ context, path, parameters }: ElasticRequest): Reply {
  const options = resolveOptions(parameters);
  const names = expandNames(context, path.name ?? "", options).sort();
  const all = listAliases(context);
  const aliases = names.flatMap((name) => {
    const indices = all.filter((alias) => alias.name === name).map(({ index }) => index);
    return indices.length > 0 ? [{ name, indices }] : [];
  });
  const indices = names.flatMap((name) => {
    if (aliases.some((alias) => alias.name === name)) return [];
    const index = findReadable(context, name);
    if (!index && !options.ignoreUnavailable) throw indexNotFound(name);
    if (!index) return [];
    const own = Object.keys(renderAliases(all, index));
    const attributes = index.settings.hidden === "true" ? ["hidden", "open"] : ["open"];
    return [{ name, aliases: own.length > 0 ? own : undefined, attributes }];
  });
  return { body: { indices, aliases, data_streams: [] } };
}

function touchShards(request: ElasticRequest, refreshes: boolean): Reply {
  const indices = requestedIndices(request);
  if (refreshes) for (const index of indices) refresh(request.context, index);
  const total = countShards(indices);
  return { body: { _shards: { total, successful: total, failed: 0 } } };
}

export const INDEX_OPERATIONS: Operation[] = [
  {
    name: "indices.create",
    routes: ["PUT /:index"],
    parameters: { served: `${TIMEOUTS} wait_for_active_shards` },
    serve: create,
  },
  {
    name: "indices.delete",
    routes: ["DELETE /:index"],
    parameters: { served: `${INDEX_PARAMETERS} ${TIMEOUTS}` },
    serve: remove,
  },
  { name: "indices.get", routes: ["GET /:index"], parameters: { served: `${READ_PARAMETERS} features` }, serve: get },
  {
    name: "indices.exists",
    routes: ["HEAD /:index"],
    parameters: { served: READ_PARAMETERS },
    serve(request) {
      requestedIndices(request);
      return {};
    },
  },
  {
    name: "indices.getSettings",
    routes: [...anywhere("GET", "/_settings"), ...anywhere("GET", "/_settings/:name")],
    parameters: { served: READ_PARAMETERS },
    serve: getSettings,
  },
  {
    name: "indices.putSettings",
    routes: anywhere("PUT", "/_settings"),
    bodyName: "settings",
    parameters: { served: `${INDEX_PARAMETERS} ${TIMEOUTS} flat_settings preserve_existing`, unserved: "reopen" },
    serve: putSettings,
  },
  {
    name: "indices.resolveIndex",
    routes: ["GET /_resolve/index/:name"],
    parameters: { served: INDEX_PARAMETERS },
    serve: resolve,
  },
  {
    name: "indices.refresh",
    routes: anywhere("GET|POST", "/_refresh"),
    parameters: { served: INDEX_PARAMETERS },
    serve: (request) => touchShards(request, true),
  },
  {
    name: "indices.flush",
    routes: anywhere("GET|POST", "/_flush"),
    parameters: { served: `${INDEX_PARAMETERS} force wait_if_ongoing` },
    serve: (request) => touchShards(request, false),
  },
  {
    name: "indices.forcemerge",
    routes: anywhere("POST", "/_forcemerge"),
    parameters: {
      served: `${INDEX_PARAMETERS} flush max_num_segments only_expunge_deletes`,
      unserved: "wait_for_completion",
    },
    serve: (request) => touchShards(request, true),
  },
];
