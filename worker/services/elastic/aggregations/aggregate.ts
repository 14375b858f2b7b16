import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import type { Clause } from "../dsl/clause.ts";
import type { Scope } from "../dsl/scope.ts";
import { ElasticError, parsingError, Unsupported } from "../errors.ts";
import { isListed, tokenOf } from "../input.ts";
import type { Scan } from "../plan/rank.ts";
import {
  type Aggregation,
  emptyGroup,
  evaluate,
  evaluateWhole,
  type Level,
  type Lowering,
  type Search,
} from "./aggregation.ts";
import { autoDateHistogram } from "./auto-date-histogram.ts";
import { composite } from "./composite.ts";
import { DISTRIBUTIONS } from "./distributions.ts";
import { FILTERS } from "./filters.ts";
import { HISTOGRAMS } from "./histograms.ts";
import { METRICS } from "./metrics.ts";
import { arrange } from "./pipelines/arrange.ts";
import { PARENT_PIPELINES } from "./pipelines/parents.ts";
import { SIBLING_PIPELINES } from "./pipelines/siblings.ts";
import { RANGES } from "./ranges.ts";
import { render } from "./result.ts";
import { TERMS } from "./terms.ts";
import { TOP } from "./top.ts";

const KINDS = new Map<string, Lowering>(
  Object.entries({
    ...TERMS,
    ...HISTOGRAMS,
    ...RANGES,
    ...FILTERS,
    ...METRICS,
    ...DISTRIBUTIONS,
    ...TOP,
    ...SIBLING_PIPELINES,
    ...PARENT_PIPELINES,
    composite,
    auto_date_histogram: autoDateHistogram,
  }),
);

/** Each level may take one of the 64 tables that SQLite can join. */
const DEEPEST = 60;

const UNSERVED = `variable_width_histogram ip_prefix significant_terms significant_text sampler
  diversified_sampler random_sampler categorize_text frequent_item_sets time_series nested reverse_nested children
  parent boxplot string_stats t_test rate matrix_stats scripted_metric geo_bounds geo_centroid geo_distance geo_line
  geohash_grid geohex_grid geotile_grid cartesian_bounds cartesian_centroid bucket_correlation bucket_count_ks_test
  change_point moving_percentiles inference`;

/** Reads a request's `aggs` against the indices that it searches. */
export function lowerAggregations(body: JsonObject, scopes: Scope[], totalAsInteger: boolean): Aggregation[] {
  const search: Search = { scopes, body, totalAsInteger, buckets: 0, accumulated: new Set() };
  return arrange(lowerLevel(body.aggs ?? body.aggregations ?? {}, search, []));
}

function lowerLevel(value: unknown, search: Search, parents: string[]): Aggregation[] {
  if (!isObject(value)) throw parsingError("Aggregation definitions must be an object");
  if (parents.length > DEEPEST) throw new Unsupported(`aggregations nested more than ${DEEPEST} deep`);
  return Object.entries(value).map(([name, definition]): Aggregation => {
    if (!/^[^[\]>]+$/.test(name)) {
      throw parsingError(
        `Invalid aggregation name [${name}]. Aggregation names can contain any character except '[', ']', and '>'`,
      );
    }
    if (!isObject(definition)) throw parsingError(`Aggregation definition for [${name}] must be an object`);
    for (const [key, part] of Object.entries(definition)) {
      if (isObject(part)) continue;
      throw parsingError(`Expected [START_OBJECT] under [${key}], but got a [${tokenOf(part)}] in [${name}]`);
    }
    const { aggs, aggregations, meta, ...rest } = definition;
    if (aggs && aggregations) throw parsingError(`Found two sub aggregation definitions under [${name}]`);
    const [kind, other] = Object.keys(rest);
    if (kind === undefined) throw parsingError(`Missing definition for aggregation [${name}]`);
    if (other) throw parsingError(`Found two aggregation type definitions in [${name}]: [${kind}] and [${other}]`);
    if (isListed(UNSERVED, kind)) throw new Unsupported(`the [${kind}] aggregation`);
    const lowering = KINDS.get(kind);
    if (!lowering) throw parsingError(`Unknown aggregation type [${kind}]`);
    const [nullKey] = Object.entries(rest[kind] as JsonObject).find(([, option]) => option === null) ?? [];
    if (nullKey !== undefined)
      throw new ElasticError(
        400,
        "x_content_parse_exception",
        `[${kind}] ${nullKey} doesn't support values of type: VALUE_NULL`,
      );

    const children = lowerLevel(aggs ?? aggregations ?? {}, search, [...parents, kind]);
    const own = { name, kind, meta, children, ...lowering(rest[kind], { search, name, kind, parents, children }) };
    if (children.length > 0 && !("run" in own && own.buckets)) {
      const reason = `Aggregator [${name}] of type [${kind}] cannot accept sub-aggregations`;
      throw new ElasticError(400, "aggregation_initialization_exception", reason);
    }
    return { ...own, children: arrange(children, own) };
  });
}

export async function aggregate(
  scans: Scan<Clause>[],
  aggregations: Aggregation[],
  typedKeys: boolean,
): Promise<JsonObject> {
  const level: Level = scans.map(({ segments, plan: { filter, score } }) => ({
    segments,
    plan: { filter, score, keys: [] },
  }));
  const needsFigures = aggregations.some((own) => "measures" in own);
  const whole = needsFigures
    ? (await evaluateWhole(level, aggregations))([])
    : (await evaluate(level, aggregations))(emptyGroup([]));
  return render(whole.results, typedKeys);
}
