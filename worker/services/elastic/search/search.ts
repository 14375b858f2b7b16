import type { JsonObject } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { aggregate, lowerAggregations } from "../aggregations/aggregate.ts";
import { fetchLookups } from "../dsl/lookups.ts";
import { scopeOf } from "../dsl/scope.ts";
import { illegalArgument, ShardFailure } from "../errors.ts";
import { toBoolean, toInteger } from "../input.ts";
import { count } from "../plan/rank.ts";
import type { Index } from "../store/catalog.ts";
import { countShards } from "../store/settings.ts";
import { cutShort, filtersOf, lowerPostFilter, lowerScans } from "./matches.ts";
import { lowerPage, type PageContext } from "./page.ts";

/** A search, with the URL's options moved into its body. */
export interface Search extends Pick<PageContext, "scroll" | "inPointInTime"> {
  indices: Index[];
  body: JsonObject;
  /** The options that only a URL has. */
  parameters: Record<string, string>;
  /** What `now` means, which stays the same throughout a scroll. */
  now: number;
}

const COUNTED_BY_DEFAULT = 10_000;

/** An index whose mapping does not suit the request is reported as failed, so long as another can answer. */
export async function runSearch(context: ServiceContext, search: Search): Promise<JsonObject> {
  const started = Date.now();
  await fetchLookups(context, search.body.query, search.body.post_filter);
  const failures: ShardFailure[] = [];
  for (let { indices } = search; ; ) {
    try {
      const { terminated_early, ...found } = await searchIndices(context, { ...search, indices });
      const [total, successful] = [countShards(search.indices), countShards(indices)];
      const failed = failures.map((failure) => ({ shard: 0, index: failure.index, reason: failure.toCause() }));
      const _shards = {
        total,
        successful,
        skipped: 0,
        failed: total - successful,
        failures: failed.length > 0 ? failed : undefined,
      };
      return { took: Date.now() - started, timed_out: false, terminated_early, _shards, ...found };
    } catch (error) {
      if (!(error instanceof ShardFailure)) throw error;
      failures.push(error);
      const rest = indices.filter(({ name }) => name !== error.index);
      const mayGoOn = toBoolean(search.parameters.allow_partial_search_results ?? true);
      if (!mayGoOn || rest.length === 0 || rest.length === indices.length) throw failures[0];
      indices = rest;
    }
  }
}

async function searchIndices(context: ServiceContext, search: Search): Promise<JsonObject> {
  const { indices, body, parameters, scroll, inPointInTime } = search;
  const scopes = indices.map((index) => scopeOf(index, search.now));
  const typedKeys = toBoolean(parameters.typed_keys);
  const totalAsInteger = toBoolean(parameters.rest_total_hits_as_int);
  const enough = readTracking(
    body.track_total_hits ?? (totalAsInteger || scroll !== undefined || COUNTED_BY_DEFAULT),
    totalAsInteger,
  );
  const showsNamedScores = toBoolean(parameters.include_named_queries_score);
  const lowered = lowerScans(context, indices, scopes, body);
  const postFilter = lowerPostFilter(body.post_filter, scopes);
  const aggregations = lowerAggregations(body, scopes, totalAsInteger);
  const findPage = lowerPage(body, scopes, { scroll, inPointInTime, totalAsInteger, search: body, showsNamedScores });

  const { scans, terminated } = await cutShort(lowered, body);
  const page = await findPage(postFilter(scans));
  const found = enough < 0 ? -1 : await count(filtersOf(postFilter(scans)), enough);
  const total = enough < 0 ? undefined : { value: Math.min(found, enough), relation: found > enough ? "gte" : "eq" };
  return {
    terminated_early: terminated,
    hits: { total: totalAsInteger ? found : total, ...page },
    aggregations:
      aggregations.length > 0 && scans.length > 0 ? await aggregate(scans, aggregations, typedKeys) : undefined,
  };
}

/** How many hits to count at most, or -1 for none. */
function readTracking(given: unknown, asInteger: boolean): number {
  const asked = String(given);
  if (asked === "false" || asked === "-1") return -1;
  const limit = asked === "true" || asked === "" ? Infinity : toInteger(asked, "track_total_hits");
  if (limit < 0) throw illegalArgument(`[track_total_hits] parameter must be positive or equals to -1, got ${asked}`);
  if (limit >= 2 ** 31 - 1) return Infinity;
  if (!asInteger) return limit;
  throw illegalArgument(
    `[rest_total_hits_as_int] cannot be used if the tracking of total hits is not accurate, got ${asked}`,
  );
}
