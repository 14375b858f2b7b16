import type { JsonObject } from "../../../http/exact-json.ts";
import { illegalArgument, parsingError } from "../errors.ts";
import { readObject, toBoolean, toList } from "../input.ts";
import { groupKey } from "../plan/group.ts";
import { sortedValues } from "../plan/sorted-values.ts";
import type { Lowering, Queried, Site } from "./aggregation.ts";
import { readMetric } from "./metrics.ts";
import { javaDouble } from "./number-format.ts";
import { figure, type Print, type Result, singleValue } from "./result.ts";
import { readDouble, type Source } from "./source.ts";

const DEFAULT_PERCENTS = [1, 5, 25, 50, 75, 95, 99];

export function readPercents({ percents: given = DEFAULT_PERCENTS }: JsonObject): number[] {
  const percents = toList(given).map((value) => readDouble(value, "percents"));
  if (percents.length === 0) throw illegalArgument("[percents] must not be empty");
  const outside = percents.find((percent) => percent < 0 || percent > 100);
  if (outside !== undefined) throw illegalArgument(`percent must be in [0,100], got [${javaDouble(outside)}]`);
  return percents;
}

export function renderPercentiles(keys: number[], at: (key: number) => number, keyed: boolean, print?: Print): Result {
  const values = keyed
    ? Object.assign({}, ...keys.map((key) => figure(javaDouble(key), at(key), print)))
    : keys.map((key) => ({ key, ...figure("value", at(key), print) }));
  return {
    fields: { values },
    value: keys.length === 1 ? at(keys[0] as number) : undefined,
    named: (name) => (/^-?\d/.test(name) && !Number.isNaN(Number(name)) ? at(Number(name)) : undefined),
  };
}

/** Interpolates between the two nearest values, as Elasticsearch does until it starts to approximate. */
function percentile(sorted: Float64Array, percent: number): number {
  const position = (percent / 100) * (sorted.length - 1);
  const [below = Number.NaN, above = Number.NaN] = [sorted[Math.floor(position)], sorted[Math.ceil(position)]];
  return below + (above - below) * (position % 1);
}

/** Elasticsearch's rank: each value stands in the middle of its share, and the first is counted apart. */
function rankOf(sorted: Float64Array, value: number): number {
  const [first] = sorted;
  if (first === undefined) return Number.NaN;
  if (value < first) return 0;
  const rest = sorted.subarray(1);
  const [below, upTo] = [countWhile(rest, (own) => own < value), countWhile(rest, (own) => own <= value)];
  const [previous = first, next] = [sorted[upTo], rest[upTo]];
  const equal = upTo - below;
  if (next === undefined) return (100 * (sorted.length - equal / 2)) / sorted.length;
  return (100 * (0.5 + below + (equal > 0 ? equal / 2 : (value - previous) / (next - previous)))) / sorted.length;
}

function countWhile(sorted: Float64Array, holds: (value: number) => boolean): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(sorted[middle] as number)) low = middle + 1;
    else high = middle;
  }
  return low;
}

function overValues({ operands }: Source, finish: (sorted: Float64Array) => Result): Queried {
  return {
    async run(level) {
      const values = await sortedValues(
        level.map(({ segments, plan }, at) => ({ segments, plan: { ...plan, operand: operands[at] ?? {} } })),
      );
      return (parent) => finish(values.get(groupKey(parent)) ?? new Float64Array());
    },
  };
}

/** The figures are exact, so the digest's settings are only checked. */
function checkDigest({ compression = 100, execution_hint = "default" }: JsonObject, { name, kind }: Site): void {
  const found = readDouble(compression, "compression");
  const mayBeZero = kind !== "median_absolute_deviation";
  if (found < 0 || (found === 0 && !mayBeZero)) {
    throw illegalArgument(
      `[compression] must be greater than ${mayBeZero ? "or equal to " : ""}0. Found [${javaDouble(found)}] in [${name}]`,
    );
  }
  if (!/^(default|high_accuracy)$/i.test(String(execution_hint))) {
    throw illegalArgument(`Invalid execution_hint [${execution_hint}], valid values are [default, high_accuracy]`);
  }
}

function readPercentileMetric(body: unknown, site: Site, key: string): [Source, JsonObject, keyed: boolean] {
  const [source, options] = readMetric(body, site, `${key} keyed tdigest`, "hdr");
  checkDigest(readObject(options.tdigest ?? {}, "tdigest", { served: "compression execution_hint" }), site);
  return [source, options, toBoolean(options.keyed ?? true)];
}

const percentiles: Lowering = (body, site) => {
  const [source, options, keyed] = readPercentileMetric(body, site, "percents");
  const percents = readPercents(options).sort((a, b) => a - b);
  const twice = percents.find((percent, at) => percent === percents[at - 1]);
  if (twice !== undefined) throw illegalArgument(`percent [${javaDouble(twice)}] has been specified twice`);
  const finish = (sorted: Float64Array): Result =>
    renderPercentiles(percents, (percent) => percentile(sorted, percent), keyed, source.print);
  return { type: "tdigest_percentiles", ...overValues(source, finish) };
};

const percentileRanks: Lowering = (body, site) => {
  const [source, options, keyed] = readPercentileMetric(body, site, "values");
  if (options.values === undefined) throw parsingError("Required [values]");
  const values = toList(options.values).map((value) => readDouble(value, "values"));
  if (values.length === 0) throw illegalArgument(`[values] must not be an empty array: [${site.name}]`);
  values.sort((a, b) => a - b);
  const finish = (sorted: Float64Array): Result =>
    renderPercentiles(values, (value) => rankOf(sorted, value), keyed, source.print);
  return { type: "tdigest_percentile_ranks", ...overValues(source, finish) };
};

const medianAbsoluteDeviation: Lowering = (body, site) => {
  const [source, options] = readMetric(body, site, "compression execution_hint");
  checkDigest(options, site);
  return overValues(source, (sorted) => {
    const median = percentile(sorted, 50);
    return singleValue(percentile(sorted.map((value) => Math.abs(value - median)).sort(), 50), source.print);
  });
};

export const DISTRIBUTIONS: Record<string, Lowering> = {
  percentiles,
  percentile_ranks: percentileRanks,
  median_absolute_deviation: medianAbsoluteDeviation,
};
