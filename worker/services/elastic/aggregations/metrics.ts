import type { JsonObject } from "../../../datasets/json.ts";
import { onShard, type Scope } from "../dsl/scope.ts";
import { illegalArgument, Unsupported } from "../errors.ts";
import { readObject, toBoolean, toList, toNumber } from "../input.ts";
import { countDistinct, group, groupKey } from "../plan/group.ts";
import type { Measure } from "../plan/plan.ts";
import { asString, type Computation, measuring, readValueSource, splitBy, type ValueSource } from "./aggregation.ts";

type Figures = (number | null)[];
type Metric = (body: unknown, scopes: Scope[], type: string) => Computation;

const DEFAULT_PERCENTS = [1, 5, 25, 50, 75, 95, 99];

function readMetric(body: unknown, scopes: Scope[], type: string, extra = ""): [ValueSource, JsonObject] {
  const unserved = type === "percentiles" ? "script value_type hdr" : "script value_type";
  const options = readObject(body, type, { served: `field missing format ${extra}`, unserved });
  const takesAnything = type === "value_count" || type === "cardinality";
  const source = readValueSource(options, scopes, takesAnything ? "keyword" : "double");
  const [scope] = scopes;
  if (scope && source.field?.kind === "string" && !takesAnything) {
    onShard(scope, () => {
      throw illegalArgument(
        `Field [${source.field?.name}] of type [keyword] is not supported for aggregation [${type}]`,
      );
    });
  }
  return [source, options];
}

function single(measures: Measure["of"][], compute: (figures: Figures) => number | null): Metric {
  return (body, scopes, type) => {
    const [source] = readMetric(body, scopes, type);
    const finish = (figures: Figures): JsonObject => {
      const value = compute(figures);
      return { value, value_as_string: type === "value_count" ? undefined : asString(source, value) };
    };
    return { source, measures, finish };
  };
}

function summary(source: ValueSource, [count, sum, min = null, max = null]: Figures): JsonObject {
  const figures = { min, max, avg: count ? (sum ?? 0) / count : null, sum: sum ?? 0 };
  const strings = count
    ? Object.entries(figures).map(([name, value]) => [`${name}_as_string`, asString(source, value)])
    : [];
  return { count: count ?? 0, ...figures, ...Object.fromEntries(strings) };
}

const stats: Metric = (body, scopes, type) => {
  const [source] = readMetric(body, scopes, type);
  return { source, measures: ["count", "sum", "min", "max"], finish: (figures) => summary(source, figures) };
};

const extendedStats: Metric = (body, scopes, type) => {
  const [source, options] = readMetric(body, scopes, type, "sigma");
  if (source.field?.kind === "date") throw new Unsupported("[extended_stats] on dates");
  const sigma = toNumber(options.sigma ?? 2, "sigma");
  if (sigma < 0) throw illegalArgument(`[sigma] must be greater than or equal to 0. Found [${sigma}]`);
  const finish = (figures: Figures): JsonObject => {
    const [count = 0, sum = 0, , , squares = 0] = figures.map(Number);
    const spread = Math.max(0, squares - (sum * sum) / count);
    const [population, sampling] = [spread / count, count > 1 ? spread / (count - 1) : Number.NaN];
    const show = (value: number): unknown => (count === 0 ? null : Number.isNaN(value) ? "NaN" : value);
    const bound = (sign: number, variance: number): unknown => show(sum / count + sign * sigma * Math.sqrt(variance));
    return {
      ...summary(source, figures),
      sum_of_squares: show(squares),
      variance: show(population),
      variance_population: show(population),
      variance_sampling: show(sampling),
      std_deviation: show(Math.sqrt(population)),
      std_deviation_population: show(Math.sqrt(population)),
      std_deviation_sampling: show(Math.sqrt(sampling)),
      std_deviation_bounds: {
        upper: bound(1, population),
        lower: bound(-1, population),
        upper_population: bound(1, population),
        lower_population: bound(-1, population),
        upper_sampling: bound(1, sampling),
        lower_sampling: bound(-1, sampling),
      },
    };
  };
  return { source, measures: ["count", "sum", "min", "max", "squares"], finish };
};

const cardinality: Metric = (body, scopes, type) => {
  const [source] = readMetric(body, scopes, type, "precision_threshold execution_hint");
  return {
    async run(level) {
      const counts = await countDistinct(measuring(splitBy(level, source)));
      return (bucket) => ({ value: counts.get(bucket) ?? 0 });
    },
  };
};

const percentiles: Metric = (body, scopes, type) => {
  const [source, options] = readMetric(body, scopes, type, "percents keyed tdigest");
  if (source.field?.kind === "date") throw new Unsupported("[percentiles] on dates");
  const percents = toList(options.percents ?? DEFAULT_PERCENTS).map((value) => toNumber(value, "percents"));
  if (percents.length === 0) throw illegalArgument("[percents] must not be empty");
  const outside = percents.find((percent) => percent < 0 || percent > 100);
  if (outside !== undefined) throw illegalArgument(`percent must be in [0,100], got [${outside}]`);
  percents.sort((a, b) => a - b);
  const keyed = toBoolean(options.keyed ?? true);
  return {
    async run(level) {
      const split = splitBy(level, source);
      const { groups } = await group(measuring(split));
      // Grouping counts a document once for each distinct value, so a value repeated within one would be lost.
      const counted = await group(
        level.map(({ segments, plan }, at) => ({
          segments,
          plan: { ...plan, measures: [{ of: "count" as const, operand: source.operands[at] ?? {} }] },
        })),
      );
      const sumOf = (counts: number[]): number => counts.reduce((sum, count) => sum + count, 0);
      if (sumOf(groups.map(({ count }) => count)) !== sumOf(counted.groups.map(({ figures }) => Number(figures[0])))) {
        throw new Unsupported("[percentiles] on a field that repeats a value within a document");
      }
      const byBucket = Map.groupBy(groups, ({ keys }) => groupKey(keys.slice(0, -1)));
      return (bucket) => {
        const tallies = (byBucket.get(bucket) ?? []).map(({ keys, count }) => ({ value: Number(keys.at(-1)), count }));
        tallies.sort((a, b) => a.value - b.value);
        const values = percents.map((key) => ({ key, value: percentile(tallies, key) }));
        const label = (key: number): string => (Number.isInteger(key) ? key.toFixed(1) : String(key));
        return { values: keyed ? Object.fromEntries(values.map(({ key, value }) => [label(key), value])) : values };
      };
    },
  };
};

/** Interpolates between the two nearest values, as Elasticsearch does until it starts to approximate. */
function percentile(sorted: { value: number; count: number }[], percent: number): number | null {
  const total = sorted.reduce((sum, { count }) => sum + count, 0);
  if (total === 0) return null;
  const valueAt = (rank: number): number => {
    let seen = 0;
    for (const { value, count } of sorted) {
      seen += count;
      if (seen > rank) return value;
    }
    return Number.NaN;
  };
  const position = (percent / 100) * (total - 1);
  const below = valueAt(Math.floor(position));
  return below + (valueAt(Math.ceil(position)) - below) * (position % 1);
}

export const METRICS = new Map<string, Metric>([
  ["avg", single(["sum", "count"], ([sum, count]) => (count ? (sum ?? 0) / count : null))],
  ["sum", single(["sum"], ([sum]) => sum ?? 0)],
  ["min", single(["min"], ([min]) => min ?? null)],
  ["max", single(["max"], ([max]) => max ?? null)],
  ["value_count", single(["count"], ([count]) => count ?? 0)],
  ["stats", stats],
  ["extended_stats", extendedStats],
  ["cardinality", cardinality],
  ["percentiles", percentiles],
]);
