import { isObject, type JsonObject } from "../../../datasets/json.ts";
import type { Scope } from "../dsl/scope.ts";
import { ElasticError, parsingError, Unsupported } from "../errors.ts";
import { isListed } from "../input.ts";
import { group, groupKey } from "../plan/group.ts";
import { type Aggregation, evaluate, type Level, measuring, render } from "./aggregation.ts";
import { METRICS } from "./metrics.ts";
import { terms } from "./terms.ts";

const UNSERVED = `date_histogram auto_date_histogram histogram variable_width_histogram range date_range ip_range ip_prefix
  filter filters adjacency_matrix missing global composite rare_terms multi_terms significant_terms significant_text
  sampler diversified_sampler random_sampler categorize_text frequent_item_sets time_series nested reverse_nested
  children parent top_hits top_metrics percentile_ranks weighted_avg median_absolute_deviation boxplot string_stats
  t_test rate matrix_stats scripted_metric geo_bounds geo_centroid geo_distance geo_line geohash_grid geohex_grid
  geotile_grid cartesian_bounds cartesian_centroid avg_bucket sum_bucket min_bucket max_bucket stats_bucket
  extended_stats_bucket percentiles_bucket bucket_script bucket_selector bucket_sort bucket_correlation
  bucket_count_ks_test change_point cumulative_sum cumulative_cardinality derivative serial_diff moving_fn
  moving_percentiles normalize inference`;

/** Reads a request's `aggs` against the indices that it searches. */
export function lowerAggregations(value: unknown, scopes: Scope[], typedKeys: boolean): Aggregation[] {
  if (!isObject(value)) throw parsingError("Aggregation definitions must be an object");
  return Object.entries(value).map(([name, definition]): Aggregation => {
    if (!/^[^[\]>]+$/.test(name)) {
      throw parsingError(
        `Invalid aggregation name [${name}]. Aggregation names can contain any character except '[', ']', and '>'`,
      );
    }
    if (!isObject(definition)) throw parsingError(`Aggregation definition for [${name}] must be an object`);
    const { aggs, aggregations, meta, ...rest } = definition;
    if (aggs && aggregations) throw parsingError(`Found two sub aggregation definitions under [${name}]`);
    const [type, other] = Object.keys(rest);
    if (type === undefined) throw parsingError(`Missing definition for aggregation [${name}]`);
    if (other) throw parsingError(`Found two aggregation type definitions in [${name}]: [${type}] and [${other}]`);
    if (isListed(UNSERVED, type)) throw new Unsupported(`the [${type}] aggregation`);

    const children = lowerAggregations(aggs ?? aggregations ?? {}, scopes, typedKeys);
    if (type === "terms") return { name, meta, ...terms(rest[type], scopes, children, typedKeys) };
    const metric = METRICS.get(type);
    if (!metric) throw parsingError(`Unknown aggregation type [${type}]`);
    if (children.length > 0) {
      const reason = `Aggregator [${name}] of type [${type}] cannot accept sub-aggregations`;
      throw new ElasticError(400, "aggregation_initialization_exception", reason);
    }
    return {
      name,
      meta,
      type: type === "percentiles" ? "tdigest_percentiles" : type,
      ...metric(rest[type], scopes, type),
    };
  });
}

export async function aggregate(level: Level, aggregations: Aggregation[], typedKeys: boolean): Promise<JsonObject> {
  const needsFigures = aggregations.some((aggregation) => "measures" in aggregation);
  const [whole] = needsFigures ? (await group(measuring(level, aggregations))).groups : [];
  const resultsOf = await evaluate(level, aggregations);
  return render(resultsOf(groupKey([]), whole?.figures ?? []), typedKeys);
}
