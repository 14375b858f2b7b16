import { type JsonObject, visitLeaves } from "../../../http/exact-json.ts";
import { lowerForEach, onShard, refuseMixedKinds } from "../dsl/scope.ts";
import { lowerSort, renderSortValue, type Sort } from "../dsl/sort.ts";
import { illegalArgument, Unsupported } from "../errors.ts";
import { HIT_KEYS, type HitPlan, lowerHits, renderHits } from "../fetch/hits.ts";
import { readObject, toBoolean, toInteger, toList } from "../input.ts";
import { asFloat, printValue } from "../mapping/values.ts";
import { group, groupKey } from "../plan/group.ts";
import type { Ranking, Scalar, SortKey } from "../plan/plan.ts";
import type { Hit } from "../plan/rank.ts";
import { rankWithin } from "../plan/rank-within.ts";
import { limitOf } from "../store/settings.ts";
import type { Level, Lowering, Queried } from "./aggregation.ts";
import { readSource } from "./source.ts";

const BY_SCORE: SortKey = { by: "score", descending: true };
const MOST_TOP_METRICS = 10;

function best(
  level: Level,
  limit: number,
  sortOf: (at: number) => Ranking["sort"],
  isScored: boolean,
): Promise<Map<string, Hit[]>> {
  return rankWithin(
    level.map(({ segments, plan }, at) => ({
      segments,
      plan: { ...plan, score: isScored ? plan.score : undefined, sort: sortOf(at), limit },
    })),
  );
}

const topHits: Lowering = (body, { search, name }) => {
  const options = readObject(body, "top_hits", { served: `${HIT_KEYS.served} from size`, unserved: HIT_KEYS.unserved });
  const [from, size] = [toInteger(options.from ?? 0, "from"), toInteger(options.size ?? 3, "size")];
  if (from < 0) throw illegalArgument(`[from] must be greater than or equal to 0. Found [${from}] in [${name}]`);
  if (size <= 0) throw illegalArgument(`[size] must be greater than 0. Found [${size}] in [${name}]`);
  for (const scope of search.scopes) {
    const most = limitOf(scope.settings, "max_inner_result_window");
    onShard(scope, () => {
      if (from + size <= most) return;
      throw illegalArgument(
        `Top hits result window is too large, the top hits aggregator [${name}]'s from + size must be less than or equal to: [${most}] but was [${from + size}]. This limit can be set by changing the [index.max_inner_result_window] index level setting.`,
      );
    });
  }
  // Of the search's own options, only `fields` carries over.
  const plans = lowerHits({ fields: search.body.fields, ...options }, search.scopes, { search: search.body });

  const run: Queried["run"] = async (level) => {
    const { isScored, sorts } = plans[0] as HitPlan;
    const ranked = await best(level, from + size, (at) => plans[at]?.keys ?? [], isScored);
    const byScore =
      sorts.length === 0
        ? ranked
        : toBoolean(options.track_scores)
          ? await best(level, 1, () => [BY_SCORE], true)
          : undefined;
    const shown = [...ranked.values()].flatMap((hits) => hits.slice(from));
    const rendered = new Map((await renderHits(shown, plans)).map((hit, at) => [shown[at], hit]));
    const { groups } = await group(
      level.map(({ segments, plan }) => ({ segments, plan: { ...plan, measures: [] } })),
      { parents: 0 },
    );
    const totals = new Map(groups.map(({ keys, count }) => [groupKey(keys), count]));
    return (parent) => {
      const key = groupKey(parent);
      const hits = (ranked.get(key) ?? []).slice(from).map((hit) => rendered.get(hit) as JsonObject);
      const [top] = byScore?.get(key) ?? [];
      const value = totals.get(key) ?? 0;
      const total = search.totalAsInteger ? value : { value, relation: "eq" };
      return {
        fields: { hits: { total, max_score: top ? asFloat(Number(top.score)) : null, hits } },
        named: (path) => (size === 1 ? figureOfHit(hits[0], path) : undefined),
      };
    };
  };
  return { run };
};

/** A pipeline may read `_score`, `_sort` or `_source.field` of a single top hit. */
function figureOfHit(hit: JsonObject | undefined, path: string): number | undefined {
  if (!/^(_score|_sort|_source\..+)$/.test(path)) return undefined;
  const found: number[] = [];
  const own = { _score: hit?._score, _sort: hit?.sort, _source: hit?._source };
  visitLeaves(JSON.parse(JSON.stringify(own)), (at, leaf) => {
    if (at === path && typeof leaf === "number") found.push(leaf);
    return undefined;
  });
  return found[0] ?? Number.NaN;
}

const topMetrics: Lowering = (body, site) => {
  const options = readObject(body, "top_metrics", { served: "metrics sort size" });
  for (const key of ["sort", "metrics"]) if (options[key] === undefined) throw illegalArgument(`Required [${key}]`);
  const size = toInteger(options.size ?? 1, "size");
  if (size < 1 || size > MOST_TOP_METRICS) {
    throw illegalArgument(`[top_metrics.size] must be between 1 and [${MOST_TOP_METRICS}] but was [${size}]`);
  }
  const sorts = lowerForEach(site.search.scopes, (scope) => {
    const [sort, other] = lowerSort(options.sort, scope);
    if (!sort || other) throw illegalArgument("[sort] must contain exactly one sort");
    if (sort.field?.kind === "string" || sort.field?.kind === "ip") {
      throw illegalArgument(`error building sort for field [${sort.name}]: only supported on numeric fields`);
    }
    return sort;
  });
  refuseMixedKinds(sorts.map(({ field }) => field));
  const metrics = toList(options.metrics).map((entry) => {
    const own = readObject(entry, "metrics", { served: "field missing" });
    return { name: String(own.field), source: readSource(own, site, { unmapped: "double" }) };
  });
  // The metrics ride along as further sort keys, after one that leaves no ties.
  const keysOf = (at: number): SortKey[] => [
    (sorts[at] as Sort).key,
    { by: "row", descending: false, offset: at * 2 ** 32 },
    ...metrics.map(({ source: { operands, kind } }): SortKey => {
      const isText = kind === "string" || kind === "ip";
      const mode = isText ? "min" : "avg";
      return {
        by: "field",
        operand: operands[at] ?? {},
        mode,
        isWhole: !isText && kind !== "float",
        descending: false,
        missingFirst: false,
      };
    }),
  ];
  const showSort = (sort: Sort, value: Scalar | null): unknown =>
    sort.field?.kind === "date" && !sort.format && value !== null
      ? printValue(sort.field, sort.field.nanosColumn ? BigInt(value) / 1_000_000n : value)
      : renderSortValue(sort, value);
  const showMetric = ({ source }: (typeof metrics)[0], value: Scalar | null): unknown => {
    if (value === null) return null;
    const { json, text, isFormatted } = source.show(value);
    return isFormatted ? text : json;
  };

  const run: Queried["run"] = async (level) => {
    const ranked = await best(level, size, keysOf, sorts[0]?.key.by === "score");
    return (parent) => {
      const hits = ranked.get(groupKey(parent)) ?? [];
      const top = hits.map(({ keys: [value = null, , ...values] }) => ({
        sort: [showSort(sorts[0] as Sort, value)],
        metrics: Object.fromEntries(metrics.map((metric, at) => [metric.name, showMetric(metric, values[at] ?? null)])),
      }));
      const named = (name: string): number | undefined => {
        const at = metrics.findIndex((metric) => metric.name === name);
        if (typeof hits[0]?.keys[at + 2] === "string")
          throw new Unsupported(`comparing the text in [${site.name}.${name}]`);
        return at < 0 ? undefined : Number(hits[0]?.keys[at + 2] ?? Number.NaN);
      };
      return { fields: { top }, named };
    };
  };
  return { run };
};

export const TOP: Record<string, Lowering> = { top_hits: topHits, top_metrics: topMetrics };
