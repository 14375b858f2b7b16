import type { JsonObject } from "../../../datasets/json.ts";
import { aggregate, lowerAggregations } from "../aggregations/aggregate.ts";
import type { Clause } from "../dsl/clause.ts";
import { lowerQuery } from "../dsl/query.ts";
import { lowerForEach, refuseMixedKinds, type Scope, scopeOf } from "../dsl/scope.ts";
import { lowerSort, renderSortValue, type Sort } from "../dsl/sort.ts";
import { filterSource, readSourceFilter, SOURCE_PARAMETERS, type SourceFilter } from "../dsl/source-filter.ts";
import { illegalArgument, parsingError, ShardFailure } from "../errors.ts";
import { readObject, toBoolean, toInteger } from "../input.ts";
import { asFloat } from "../mapping/values.ts";
import type { SortKey } from "../plan/plan.ts";
import { count, type Hit, rank, type Scan } from "../plan/rank.ts";
import { segmentsOf } from "../store/segments.ts";
import { type ElasticRequest, INDEX_PARAMETERS, type Operation, type Reply, requestedIndices } from "./operation.ts";

const RESULT_WINDOW = 10_000;
const BY_SCORE: SortKey = { by: "score", descending: true };
const QUERY_STRING = "q df analyzer analyze_wildcard default_operator lenient";

const SEARCH_PARAMETERS = {
  served: `${INDEX_PARAMETERS} ${SOURCE_PARAMETERS} size from sort track_total_hits rest_total_hits_as_int typed_keys
    timeout preference request_cache allow_partial_search_results batched_reduce_size max_concurrent_shard_requests
    pre_filter_shard_size ccs_minimize_roundtrips stats`,
  unserved: `${QUERY_STRING} scroll routing search_type explain version seq_no_primary_term stored_fields docvalue_fields
    terminate_after track_scores suggest_field suggest_mode suggest_size suggest_text include_named_queries_score
    min_compatible_shard_node force_synthetic_source`,
};
const SEARCH_BODY = {
  served: "query aggs aggregations size from sort _source track_total_hits timeout stats",
  unserved: `search_after pit slice collapse highlight fields docvalue_fields stored_fields script_fields runtime_mappings
    post_filter min_score rescore suggest knn rank retriever sub_searches indices_boost explain profile version
    seq_no_primary_term terminate_after track_scores ext`,
};

/** The indices to search, each with the query lowered for it. */
function prepare(
  request: ElasticRequest,
  query: unknown = { match_all: {} },
): { scopes: Scope[]; scans: Scan<Clause>[] } {
  const indices = requestedIndices(request);
  const now = request.context.now();
  const scopes = indices.map((index) => scopeOf(index, now));
  const clauses = lowerForEach(scopes, (scope) => lowerQuery(query, scope));
  return {
    scopes,
    scans: indices.map((index, at) => ({ segments: segmentsOf(request.context, index), plan: clauses[at] as Clause })),
  };
}

function replan<T>(scans: Scan<Clause>[], plan: (clause: Clause, at: number) => T): Scan<T>[] {
  return scans.map((scan, at) => ({ ...scan, plan: plan(scan.plan, at) }));
}

function shards(total: number): JsonObject {
  return { total, successful: total, skipped: 0, failed: 0 };
}

async function search(request: ElasticRequest): Promise<Reply> {
  const started = Date.now();
  const { parameters } = request;
  const body = readObject(request.body ?? {}, "search", SEARCH_BODY, (key) =>
    parsingError(`Unknown key [${key}] in the search request.`),
  );
  if (body.aggs && body.aggregations) throw parsingError("Found both [aggs] and [aggregations]");
  const { scopes, scans } = prepare(request, body.query);
  const typedKeys = toBoolean(parameters.typed_keys);
  const aggregations = lowerAggregations(body.aggs ?? body.aggregations ?? {}, scopes, typedKeys);
  const hits = await findHits(request, body, scopes, scans);
  const total = await findTotal(request, body, scans);
  const level = replan(scans, ({ filter }) => ({ filter, keys: [] }));
  const results =
    aggregations.length > 0 && scans.length > 0 ? await aggregate(level, aggregations, typedKeys) : undefined;
  return {
    body: {
      took: Date.now() - started,
      timed_out: false,
      _shards: shards(scans.length),
      hits: { total, ...hits },
      aggregations: results,
    },
  };
}

async function findHits(
  { parameters }: ElasticRequest,
  body: JsonObject,
  scopes: Scope[],
  scans: Scan<Clause>[],
): Promise<JsonObject> {
  const from = toInteger(parameters.from ?? body.from ?? 0, "from");
  const size = toInteger(parameters.size ?? body.size ?? 10, "size");
  if (from < 0) throw illegalArgument(`[from] parameter cannot be negative but was [${from}]`);
  if (size < 0) throw illegalArgument(`[size] parameter cannot be negative, found [${size}]`);
  if (from + size > RESULT_WINDOW) {
    const reason = `Result window is too large, from + size must be less than or equal to: [${RESULT_WINDOW}] but was [${from + size}]. See the scroll api for a more efficient way to request large data sets.`;
    throw new ShardFailure(scopes[0]?.index ?? "", illegalArgument(reason));
  }
  const sourceFilter = readSourceFilter(parameters, body._source);
  const inUrl = parameters.sort?.split(",").map((entry) => {
    const colon = entry.lastIndexOf(":");
    return colon < 0 ? entry : { [entry.slice(0, colon)]: entry.slice(colon + 1) };
  });
  const sorts = lowerForEach(scopes, (scope) => [...lowerSort(body.sort, scope), ...lowerSort(inUrl, scope)]);
  const [sort = []] = sorts;
  for (const at of sort.keys()) refuseMixedKinds(sorts.map((own) => own[at]?.field));

  const isByRelevance =
    sort.length === 0 || (sort.length === 1 && sort[0]?.key.by === "score" && sort[0].key.descending);
  const isScored = isByRelevance || sort.some(({ key }) => key.by === "score");
  const ranked = await rank(
    replan(scans, ({ filter, score }, at) => ({
      filter,
      score: isScored ? score : undefined,
      sort: isByRelevance ? [BY_SCORE] : (sorts[at] ?? []).map(({ key }) => key),
      limit: size === 0 ? 0 : from + size,
    })),
  );
  const best = isByRelevance ? (ranked[0]?.score ?? null) : null;
  return {
    max_score: best === null ? null : asFloat(best),
    hits: await renderHits(ranked.slice(from), isByRelevance ? undefined : sort, sourceFilter),
  };
}

async function renderHits(hits: Hit[], sort: Sort[] | undefined, sourceFilter: SourceFilter): Promise<JsonObject[]> {
  const sources = new Map<Hit, string | undefined>();
  for (const [segment, own] of sourceFilter ? Map.groupBy(hits, (hit) => hit.segment) : []) {
    const byRow = await segment.sources(own.map(({ row }) => row));
    for (const hit of own) sources.set(hit, byRow.get(hit.row));
  }
  return hits.map((hit) => ({
    _index: hit.segment.index,
    _id: hit.id,
    _score: hit.score === null ? null : asFloat(hit.score),
    _source: filterSource(sources.get(hit) ?? "{}", sourceFilter),
    sort: sort?.map((entry, at) => renderSortValue(entry, hit.keys[at] ?? null)),
  }));
}

async function findTotal({ parameters }: ElasticRequest, body: JsonObject, scans: Scan<Clause>[]): Promise<unknown> {
  const asInteger = toBoolean(parameters.rest_total_hits_as_int);
  const asked = String(parameters.track_total_hits ?? body.track_total_hits ?? (asInteger || RESULT_WINDOW));
  if (asked === "false" || asked === "-1") return asInteger ? -1 : undefined;
  const enough = asked === "true" || asked === "" ? Infinity : Math.min(toInteger(asked, "track_total_hits"), 2 ** 31);
  if (enough < 0) throw illegalArgument(`[track_total_hits] parameter must be positive or equals to -1, got ${asked}`);
  if (asInteger && enough !== Infinity) {
    throw illegalArgument(
      `[rest_total_hits_as_int] cannot be used if the tracking of total hits is not accurate, got ${asked}`,
    );
  }
  const found = await count(
    replan(scans, ({ filter }) => filter),
    enough,
  );
  return asInteger ? found : { value: Math.min(found, enough), relation: found > enough ? "gte" : "eq" };
}

async function countMatches(request: ElasticRequest): Promise<Reply> {
  const body = readObject(request.body ?? {}, "count", { served: "query" }, (key) =>
    parsingError(`request does not support [${key}]`),
  );
  const { scans } = prepare(request, body.query);
  return { body: { count: await count(replan(scans, ({ filter }) => filter)), _shards: shards(scans.length) } };
}

export const SEARCH_OPERATIONS: Operation[] = [
  {
    name: "search",
    routes: ["GET|POST /_search", "GET|POST /:index/_search"],
    parameters: SEARCH_PARAMETERS,
    serve: search,
  },
  {
    name: "count",
    routes: ["GET|POST /_count", "GET|POST /:index/_count"],
    parameters: {
      served: `${INDEX_PARAMETERS} preference`,
      unserved: `${QUERY_STRING} routing min_score terminate_after`,
    },
    serve: countMatches,
  },
];
