import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import { readSourceFilter, SOURCE_PARAMETERS } from "../dsl/source-filter.ts";
import { type ElasticError, illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { HIT_KEYS } from "../fetch/hits.ts";
import { isListed, readObject, toBoolean, toInteger, tokenOf, toList, toMilliseconds } from "../input.ts";
import type { Index } from "../store/catalog.ts";
import { limitOf } from "../store/settings.ts";

export const QUERY_PARAMETERS = "q df analyzer analyze_wildcard default_operator lenient";
/** These options may be in the body too. The URL's values win. */
const SHARED = "size from track_total_hits track_scores version seq_no_primary_term explain terminate_after timeout";

export const SEARCH_PARAMETERS = {
  served: `${SOURCE_PARAMETERS} ${QUERY_PARAMETERS} ${SHARED} sort stored_fields docvalue_fields scroll routing preference
    search_type rest_total_hits_as_int typed_keys request_cache allow_partial_search_results batched_reduce_size
    max_concurrent_shard_requests pre_filter_shard_size ccs_minimize_roundtrips stats include_named_queries_score`,
  unserved: "suggest_field suggest_mode suggest_size suggest_text min_compatible_shard_node force_synthetic_source",
};
const BODY_KEYS = {
  served: `${SHARED} ${HIT_KEYS.served} query aggs aggregations stats search_after pit slice collapse post_filter min_score
    indices_boost profile`,
  unserved: `${HIT_KEYS.unserved} runtime_mappings rescore suggest knn rank retriever sub_searches ext`,
};

/** The query that `?q=` and its companions stand for. */
export function queryInUrl({
  q,
  df,
  analyzer,
  analyze_wildcard,
  default_operator,
  lenient,
}: Record<string, string>): unknown {
  const options = Object.entries({
    query: q,
    default_field: df,
    analyzer,
    analyze_wildcard,
    default_operator,
    lenient,
  });
  const given = options.filter(([, value]) => value !== undefined);
  if (q !== undefined) return { query_string: Object.fromEntries(given) };
  if (given.length > 0) throw illegalArgument("request contains parameters of a query string, but no [q]");
  return undefined;
}

/** A search's body, checked, with what the URL adds to it. */
export function readSearchBody(given: unknown, parameters: Record<string, string>): JsonObject {
  // Clients send an empty section where they have nothing to say.
  const entries = Object.entries(isObject(given) ? given : {}).filter(
    ([key, value]) =>
      !(isListed("script_fields runtime_mappings ext", key) && isObject(value) && Object.keys(value).length === 0),
  );
  const unknownKey = (key: string): ElasticError =>
    parsingError(`Unknown key for a ${tokenOf((given as JsonObject)[key])} in [${key}].`);
  const [nullKey] = entries.find(([, value]) => value === null) ?? [];
  if (nullKey !== undefined) throw unknownKey(nullKey);
  const body = readObject(
    isObject(given) ? Object.fromEntries(entries) : (given ?? {}),
    "search",
    BODY_KEYS,
    unknownKey,
  );
  if (body.aggs && body.aggregations) throw parsingError("Found both [aggs] and [aggregations]");
  if (toBoolean(body.profile)) throw new Unsupported("[profile] in [search]");
  for (const [key, value] of Object.entries(parameters)) {
    if (isListed(SHARED, key)) body[key] = value;
    else if (key === "stored_fields") body[key] = value.split(",");
    else if (key === "docvalue_fields") body[key] = [...toList(body[key]), ...value.split(",")];
    else if (isListed(SOURCE_PARAMETERS, key)) body._source = readSourceFilter(parameters);
  }
  if (body.timeout !== undefined) toMilliseconds(body.timeout, "timeout");
  if (toInteger(parameters.batched_reduce_size ?? 2, "batched_reduce_size") < 2)
    throw illegalArgument("batchedReduceSize must be >= 2");
  if (toInteger(parameters.pre_filter_shard_size ?? 1, "pre_filter_shard_size") < 1)
    throw illegalArgument("preFilterShardSize must be >= 1");
  const sortInUrl = parameters.sort?.split(",").map((entry) => {
    const colon = entry.lastIndexOf(":");
    return colon < 0 ? entry : { [entry.slice(0, colon)]: entry.slice(colon + 1) };
  });
  return { ...body, query: queryInUrl(parameters) ?? body.query, sort: [...toList(body.sort), ...toList(sortInUrl)] };
}

/** Documents are not really spread over shards, so what depends on their places cannot be answered. */
export function refuseShardChoice(
  indices: Index[],
  { routing, preference, search_type }: Record<string, string>,
): void {
  const isRouted = ({ through }: Index): boolean =>
    Boolean(routing) || (through?.every(({ search_routing }) => search_routing) ?? false);
  if (indices.some((index) => isRouted(index) && limitOf(index.settings, "number_of_shards") > 1))
    throw new Unsupported("[routing] in a search of an index with several shards");
  if (preference?.startsWith("_shards:")) throw new Unsupported(`[preference=${preference}]`);
  if (search_type === "dfs_query_then_fetch" && indices.length > 1)
    throw new Unsupported("[dfs_query_then_fetch] over several indices");
  if (search_type && !isListed("query_then_fetch dfs_query_then_fetch", search_type))
    throw illegalArgument(`No search type for [${search_type}]`);
}
