import type { JsonObject } from "../../../http/exact-json.ts";
import { illegalArgument } from "../errors.ts";
import { readObject, toInteger } from "../input.ts";
import { countDistinct, group, groupKey } from "../plan/group.ts";
import { and, type Measure, not, type Operand } from "../plan/plan.ts";
import { count } from "../plan/rank.ts";
import { depthOf, groupsUnder, type Lowering, type Site, splitBy } from "./aggregation.ts";
import { javaDouble } from "./number-format.ts";
import { figure, type Print, type Result, singleValue } from "./result.ts";
import { NUMERIC, readDouble, readSource, SOURCE_KEYS, type Source } from "./source.ts";

/** Count, sum, least, greatest and sum of squares. */
export type Figures = (number | null)[];
type Stats = Result & Required<Pick<Result, "named">>;

export function readMetric(body: unknown, site: Site, served = "", unserved = ""): [Source, JsonObject] {
  const options = readObject(body, site.kind, { served: `${SOURCE_KEYS} ${served}`, unserved: `script ${unserved}` });
  const takesAnything = site.kind === "value_count" || site.kind === "cardinality";
  return [readSource(options, site, takesAnything ? { unmapped: "keyword" } : NUMERIC), options];
}

function single(measures: Measure["of"][], compute: (figures: Figures) => number): Lowering {
  return (body, site) => {
    const [{ operands, print }] = readMetric(body, site);
    const finish = (figures: Figures): Result =>
      singleValue(compute(figures), site.kind === "value_count" ? undefined : print);
    return { operands, measures, finish };
  };
}

function printAll(values: Record<string, number>, print?: Print): JsonObject {
  return Object.assign({}, ...Object.entries(values).map(([name, value]) => figure(name, value, print)));
}

export function statsOf([count, sum, min, max]: Figures, print?: Print): Stats {
  const values = { min: min ?? Infinity, max: max ?? -Infinity, avg: (sum ?? 0) / (count ?? 0), sum: sum ?? 0 };
  return {
    fields: { count: count ?? 0, ...printAll(values, count ? print : undefined) },
    named: (name) => new Map(Object.entries({ count: count ?? 0, ...values })).get(name),
  };
}

export function extendedStatsOf(figures: Figures, sigma: number, print?: Print): Stats {
  const [count = 0, sum = 0, , , squares = 0] = figures.map(Number);
  const spread = Math.max(0, squares - (sum * sum) / count);
  const [population, sampling] = [spread / count, count > 1 ? spread / (count - 1) : Number.NaN];
  const bound = (sign: number, variance: number): number => sum / count + sign * sigma * Math.sqrt(variance);
  const values = {
    sum_of_squares: squares,
    variance: population,
    variance_population: population,
    variance_sampling: sampling,
    std_deviation: Math.sqrt(population),
    std_deviation_population: Math.sqrt(population),
    std_deviation_sampling: Math.sqrt(sampling),
  };
  const bounds = {
    upper: bound(1, population),
    lower: bound(-1, population),
    upper_population: bound(1, population),
    lower_population: bound(-1, population),
    upper_sampling: bound(1, sampling),
    lower_sampling: bound(-1, sampling),
  };
  const each = (own: Record<string, number>, show: (value: number) => unknown, suffix = ""): JsonObject =>
    Object.fromEntries(
      Object.entries(own).map(([name, value]) => [
        name + suffix,
        count === 0 ? null : Number.isNaN(value) ? "NaN" : show(value),
      ]),
    );
  const { std_deviation_population: _, std_deviation_sampling: __, ...printed } = values;
  const strings = print &&
    count > 0 && { ...each(printed, print, "_as_string"), std_deviation_bounds_as_string: each(bounds, print) };
  const stats = statsOf(figures, print);
  const named = new Map([
    ...Object.entries(values),
    ...Object.entries(bounds).map(([name, value]) => [`std_${name}`, value] as const),
  ]);
  return {
    fields: { ...stats.fields, ...each(values, Number), std_deviation_bounds: each(bounds, Number), ...strings },
    named: (name) => stats.named(name) ?? named.get(name),
  };
}

export function readSigma(options: JsonObject, negative: (sigma: number) => Error): number {
  const sigma = readDouble(options.sigma ?? 2, "sigma");
  if (sigma < 0) throw negative(sigma);
  return sigma;
}

const stats: Lowering = (body, site) => {
  const [{ operands, print }] = readMetric(body, site);
  return { operands, measures: ["count", "sum", "min", "max"], finish: (figures) => statsOf(figures, print) };
};

const extendedStats: Lowering = (body, site) => {
  const [{ operands, print }, options] = readMetric(body, site, "sigma");
  const sigma = readSigma(options, (found) =>
    illegalArgument(`[sigma] must be greater than or equal to 0. Found [${javaDouble(found)}] in [${site.name}]`),
  );
  const finish = (figures: Figures): Result => extendedStatsOf(figures, sigma, print);
  return { operands, measures: ["count", "sum", "min", "max", "squares"], finish };
};

const cardinality: Lowering = (body, site) => {
  const [{ operands }, options] = readMetric(body, site, "precision_threshold execution_hint rehash");
  const threshold = toInteger(options.precision_threshold ?? 0, "precision_threshold");
  if (threshold < 0) {
    throw illegalArgument(
      `[precisionThreshold] must be greater than or equal to 0. Found [${threshold}] in [${site.name}]`,
    );
  }
  const hints = ["global_ordinals", "segment_ordinals", "direct", "save_memory_heuristic", "save_time_heuristic"];
  if (!hints.includes(String(options.execution_hint ?? "direct").toLowerCase())) {
    throw illegalArgument(
      `Invalid execution mode for cardinality aggregation.  Got [${options.execution_hint}]expected one of [${hints.join(", ")}]`,
    );
  }
  return {
    async run(level) {
      const split = splitBy(level, operands);
      if (site.search.accumulated.has(site.name)) {
        const { byParent } = await groupsUnder(split, [], { parents: depthOf(level) });
        return (parent) => {
          const distinct = byParent.get(groupKey(parent))?.map(({ keys }) => String(keys.at(-1))) ?? [];
          return { ...singleValue(distinct.length), distinct };
        };
      }
      const counts = await countDistinct(split);
      return (parent) => singleValue(counts.get(groupKey(parent)) ?? 0);
    },
  };
};

const weightedAverage: Lowering = (body, site) => {
  const options = readObject(body, site.kind, { served: "value weight format value_type" });
  const [value, weight] = ["value", "weight"].map((part) => {
    if (options[part] === undefined) throw illegalArgument(`[${part}] must not be null: [${site.name}]`);
    const own = readObject(options[part], part, { served: "field missing", unserved: "script" });
    return readSource({ ...own, value_type: options.value_type, format: options.format }, site, NUMERIC);
  }) as [Source, Source];
  const has = ({ column }: Operand = {}) => ({ op: "exists", column: column ?? "", words: false }) as const;
  return {
    async run(level) {
      const withSeveralWeights = level.map(({ segments, plan }, at) => {
        const [own, times] = [value.operands[at], has(weight.operands[at])];
        const hasValue = own?.missing === undefined ? [has(own)] : [];
        return { segments, plan: and([plan.filter, ...hasValue, times, not({ op: "single", column: times.column })]) };
      });
      if ((await count(withSeveralWeights, 0)) > 0) {
        throw illegalArgument(
          "Encountered more than one weight for a single document. Use a script to combine multiple weights-per-doc into a single value.",
        );
      }
      const { groups } = await group(
        level.map(({ segments, plan }, at) => {
          const parts = { operand: value.operands[at] ?? {}, times: weight.operands[at] ?? {} };
          return { segments, plan: { ...plan, measures: (["sum", "count"] as const).map((of) => ({ of, ...parts })) } };
        }),
        { parents: 0 },
      );
      const averages = new Map(
        groups.map(({ keys, figures: [sum, weights] }) => [groupKey(keys), Number(sum) / Number(weights)]),
      );
      return (parent) => singleValue(averages.get(groupKey(parent)) ?? Number.NaN, value.print);
    },
  };
};

export const METRICS: Record<string, Lowering> = {
  avg: single(["sum", "count"], ([sum, count]) => (sum ?? 0) / (count ?? 0)),
  sum: single(["sum"], ([sum]) => sum ?? 0),
  min: single(["min"], ([min]) => min ?? Infinity),
  max: single(["max"], ([max]) => max ?? -Infinity),
  value_count: single(["count"], ([count]) => count ?? 0),
  stats,
  extended_stats: extendedStats,
  cardinality,
  weighted_avg: weightedAverage,
};
