import { fitsGlob } from "../../../../core/schema/glob.ts";
import type { JsonObject } from "../../../http/exact-json.ts";
import { ElasticError, illegalArgument, Unsupported } from "../errors.ts";
import { matchFields } from "../fetch/fields.ts";
import { isListed, readObject, toBoolean, toList } from "../input.ts";
import {
  type Definition,
  definitionsOf,
  isContainer,
  parentsOf,
  renderDefinition,
  renderMapping,
  toField,
} from "../mapping/mapping.ts";
import { parseMapping } from "../mapping/parse.ts";
import { type Index, saveIndex } from "../store/catalog.ts";
import {
  anywhere,
  type ElasticRequest,
  INDEX_PARAMETERS,
  type Operation,
  type Reply,
  requestedIndices,
  TIMEOUTS,
} from "./operation.ts";
import { keepMatching } from "./scroll.ts";

/** Describes one field of one index, as `_field_caps` reports it. */
interface Capability {
  index: string;
  name: string;
  type: string;
  searchable: boolean;
  aggregatable: boolean;
  meta?: JsonObject;
}

const METADATA: [name: string, type: string, searchable: boolean, aggregatable: boolean][] = [
  ["_id", "_id", true, false],
  ["_index", "_index", true, true],
  ["_routing", "_routing", true, false],
  ["_ignored", "_ignored", true, true],
  ["_seq_no", "_seq_no", true, true],
  ["_version", "_version", false, true],
  ["_source", "_source", false, false],
  ["_field_names", "_field_names", true, false],
  ["_doc_count", "integer", false, false],
  ["_tier", "keyword", true, true],
];
/** Types that are reported as the one they stand in for. */
const FAMILIES = new Map(Object.entries({ constant_keyword: "keyword", wildcard: "keyword", match_only_text: "text" }));
const FILTERS = "+metadata -metadata -parent -nested -multifield";

function putMapping(request: ElasticRequest): Reply {
  if (request.body === undefined) throw new ElasticError(400, "parse_exception", "request body is required");
  const changed = requestedIndices(request, { allowNoIndices: false }).map((index) => ({
    ...index,
    mapping: parseMapping(request.body, index.settings, index.mapping),
  }));
  for (const index of changed) saveIndex(request.context, index);
  return { body: { acknowledged: true } };
}

function getFieldMapping(request: ElasticRequest): Reply {
  if (toBoolean(request.parameters.include_defaults))
    throw new Unsupported("[include_defaults] in [indices.getFieldMapping]");
  const describe = ({ mapping }: Index): JsonObject =>
    Object.fromEntries(
      (request.path.fields ?? "")
        .split(",")
        .flatMap((pattern) => matchFields(mapping, pattern))
        .map(([name, definition]) => [
          name,
          { full_name: name, mapping: { [name.slice(name.lastIndexOf(".") + 1)]: renderDefinition(definition) } },
        ]),
    );
  return {
    body: Object.fromEntries(requestedIndices(request).map((index) => [index.name, { mappings: describe(index) }])),
  };
}

function capabilitiesOf(
  { name: index, mapping }: Index,
  patterns: string[],
  filters: string[],
  types?: string[],
): Capability[] {
  const all = definitionsOf(mapping);
  const isNested = (name: string): boolean => parentsOf(name).some((path) => mapping.get(path)?.type === "nested");
  const fields = [
    ...new Map(filters.includes("+metadata") ? [] : patterns.flatMap((pattern) => matchFields(mapping, pattern))),
  ]
    .filter(
      ([name]) =>
        !(filters.includes("-multifield") && !mapping.has(name)) && !(filters.includes("-nested") && isNested(name)),
    )
    .map(([name, written]): Capability => {
      const definition = written.type === "alias" ? (all.get(String(written.path)) as Definition) : written;
      const { searchable, aggregatable } = toField(name, definition);
      const type = FAMILIES.get(definition.type) ?? definition.type;
      return { index, name, type, searchable, aggregatable, meta: definition.meta as JsonObject | undefined };
    });
  const metadata = METADATA.filter(
    ([name]) => !filters.includes("-metadata") && patterns.some((pattern) => fitsGlob(pattern, name)),
  ).map(([name, type, searchable, aggregatable]) => ({ index, name, type, searchable, aggregatable }));
  const kept = [...fields, ...metadata].filter(({ type }) => !types || types.includes(type));
  const parents = [...new Set(filters.includes("-parent") ? [] : kept.flatMap(({ name }) => parentsOf(name)))].flatMap(
    (name) => {
      const definition = mapping.get(name);
      return definition && isContainer(definition)
        ? { index, name, type: definition.type, searchable: false, aggregatable: false }
        : [];
    },
  );
  return [...kept, ...parents];
}

/**
 * Merges the capabilities of the indices that give a field the same type. The indices are listed if others give it
 * another type.
 */
function summarise(own: Capability[], namesIndices: boolean): JsonObject {
  const [{ name, type }] = own as [Capability];
  const lacking = (key: "searchable" | "aggregatable"): string[] | undefined => {
    const indices = own.filter((field) => !field[key]).map(({ index }) => index);
    return indices.length > 0 && indices.length < own.length ? indices : undefined;
  };
  const meta = Map.groupBy(
    own.flatMap((field) => Object.entries(field.meta ?? {})),
    ([key]) => key,
  );
  return {
    type,
    metadata_field: METADATA.some(([known]) => known === name),
    searchable: own.every(({ searchable }) => searchable),
    aggregatable: own.every(({ aggregatable }) => aggregatable),
    indices: namesIndices ? own.map(({ index }) => index) : undefined,
    non_searchable_indices: lacking("searchable"),
    non_aggregatable_indices: lacking("aggregatable"),
    meta:
      meta.size > 0
        ? Object.fromEntries(
            [...meta].map(([key, pairs]) => [key, [...new Set(pairs.map(([, value]) => value))].sort()]),
          )
        : undefined,
  };
}

async function fieldCaps(request: ElasticRequest): Promise<Reply> {
  const { context, parameters } = request;
  const body = readObject(request.body ?? {}, "field_caps_request", {
    served: "fields index_filter",
    unserved: "runtime_mappings",
  });
  const patterns = parameters.fields?.split(",") ?? toList(body.fields).map(String);
  if (patterns.length === 0) throw illegalArgument("specified fields can't be null or empty");
  if (!toBoolean(parameters.include_empty_fields ?? true)) throw new Unsupported("[include_empty_fields=false]");
  const filters = parameters.filters?.split(",").map((filter) => filter.replace(/^ /, "+")) ?? [];
  const mistake = filters.find((filter) => !isListed(FILTERS, filter));
  if (mistake !== undefined) throw illegalArgument(`Unknown field caps filter [${mistake}]`);
  const indices = await keepMatching(context, requestedIndices(request), body.index_filter);
  const names = indices.map(({ name }) => name).sort();
  const found = indices.flatMap((index) => capabilitiesOf(index, patterns, filters, parameters.types?.split(",")));
  const fields = [...Map.groupBy(found, ({ name }) => name)].map(([name, own]) => {
    const without = toBoolean(parameters.include_unmapped)
      ? names.filter((index) => !own.some((field) => field.index === index))
      : [];
    const unmapped = without.map((index) => ({
      index,
      name,
      type: "unmapped",
      searchable: false,
      aggregatable: false,
    }));
    const byType = Map.groupBy([...own, ...unmapped], ({ type }) => type);
    return [name, Object.fromEntries([...byType].map(([type, same]) => [type, summarise(same, byType.size > 1)]))];
  });
  return { body: { indices: names, fields: Object.fromEntries(fields) } };
}

export const MAPPING_OPERATIONS: Operation[] = [
  {
    name: "indices.getMapping",
    routes: [...anywhere("GET", "/_mapping"), ...anywhere("GET", "/_mappings")],
    parameters: { served: `${INDEX_PARAMETERS} local master_timeout` },
    serve: (request) => ({
      body: Object.fromEntries(
        requestedIndices(request).map(({ name, mapping }) => [name, { mappings: renderMapping(mapping) }]),
      ),
    }),
  },
  {
    name: "indices.putMapping",
    routes: ["PUT|POST /:index/_mapping", "PUT|POST /:index/_mappings"],
    parameters: { served: `${INDEX_PARAMETERS} ${TIMEOUTS}`, unserved: "write_index_only" },
    serve: putMapping,
  },
  {
    name: "indices.getFieldMapping",
    routes: anywhere("GET", "/_mapping/field/:fields"),
    parameters: { served: `${INDEX_PARAMETERS} local include_defaults` },
    serve: getFieldMapping,
  },
  {
    name: "fieldCaps",
    routes: anywhere("GET|POST", "/_field_caps"),
    parameters: { served: `${INDEX_PARAMETERS} fields include_unmapped filters types include_empty_fields` },
    serve: fieldCaps,
  },
];
