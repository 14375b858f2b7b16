import { illegalArgument, validationError } from "../../errors.ts";
import { toBoolean } from "../../input.ts";
import type { Lowering } from "../aggregation.ts";
import { readPercents, renderPercentiles } from "../distributions.ts";
import { extendedStatsOf, type Figures, readSigma, statsOf } from "../metrics.ts";
import { flatten, parsePath, pickBucket } from "../path.ts";
import { type Bucket, figure, type Result, type Results, singleValue } from "../result.ts";
import { type Pipeline, reader, readOnlyPath, readPipeline } from "./series.ts";

type Summary = (values: number[], labels: string[]) => Result;

function sibling(type: string | undefined, extra: string, read: (pipeline: Pipeline) => Summary): Lowering {
  return (body, site) => {
    const pipeline = readPipeline(body, site, `buckets_path gap_policy format ${extra}`);
    const path = readOnlyPath(pipeline.options, site);
    const summary = read(pipeline);
    const summarise = (siblings: Results): Result => {
      const { buckets, rest } = findBuckets(siblings, flatten(parsePath(path)), path);
      const values = buckets.map(reader(rest, pipeline.gapPolicy));
      const isPresent = (_: unknown, at: number): boolean => !Number.isNaN(values[at] ?? Number.NaN);
      return summary(values.filter(isPresent) as number[], buckets.map(({ label }) => label).filter(isPresent));
    };
    return { type, paths: [path], summarise };
  };
}

/** Goes down through single buckets and picked ones, to the first list of buckets. */
function findBuckets(
  results: Results,
  [name = "", ...rest]: string[],
  path: string,
): { buckets: Bucket[]; rest: string[] } {
  const { bucket, buckets } = results.get(name) ?? {};
  if (bucket) return findBuckets(bucket.results, rest, path);
  const picked = buckets && pickBucket(buckets, rest[0]);
  if (picked) return findBuckets(picked.results, rest.slice(1), path);
  if (buckets && picked === undefined)
    throw illegalArgument(`missing bucket [${rest[0]}] for agg [${name}] while extracting bucket path [${path}]`);
  if (!buckets || rest.length === 0) {
    throw validationError(`buckets_path must lead through a multi-bucket aggregation to a value, but was [${path}]`);
  }
  return { buckets, rest };
}

function figuresOf(values: number[]): Figures {
  const fold = (step: (a: number, b: number) => number, start: number): number =>
    values.reduce((a, b) => step(a, b), start);
  return [
    values.length,
    fold((a, b) => a + b, 0),
    fold(Math.min, Infinity),
    fold(Math.max, -Infinity),
    fold((a, b) => a + b * b, 0),
  ];
}

function simple(name: string): Lowering {
  return sibling(
    "simple_value",
    "",
    ({ print }) =>
      (values) =>
        singleValue(statsOf(figuresOf(values)).named(name) as number, print),
  );
}

function extreme(name: string): Lowering {
  return sibling("bucket_metric_value", "", ({ print }) => (values, labels) => {
    const value = statsOf(figuresOf(values)).named(name) as number;
    return {
      value,
      fields: { ...figure("value", value, print), keys: labels.filter((_, at) => values[at] === value) },
    };
  });
}

export const SIBLING_PIPELINES: Record<string, Lowering> = {
  avg_bucket: simple("avg"),
  sum_bucket: simple("sum"),
  min_bucket: extreme("min"),
  max_bucket: extreme("max"),
  stats_bucket: sibling(
    undefined,
    "",
    ({ print }) =>
      (values) =>
        statsOf(figuresOf(values), print),
  ),
  extended_stats_bucket: sibling(undefined, "sigma", ({ print, options }) => {
    const sigma = readSigma(options, () => validationError("sigma must be a non-negative double"));
    return (values) => extendedStatsOf(figuresOf(values), sigma, print);
  }),
  percentiles_bucket: sibling(undefined, "percents keyed", ({ print, options }) => {
    const percents = readPercents(options);
    const keyed = toBoolean(options.keyed ?? true);
    return (values) => {
      const sorted = new Float64Array(values).sort();
      // The nearest value, with no interpolation.
      const at = (percent: number): number => sorted[Math.round((percent / 100) * (sorted.length - 1))] ?? Number.NaN;
      return {
        ...renderPercentiles(percents, at, keyed, print),
        named: (name) => (percents.includes(Number(name)) ? at(Number(name)) : undefined),
      };
    };
  }),
};
