import { isObject, type JsonObject } from "../../../../http/exact-json.ts";
import { illegalArgument, parsingError, validationError } from "../../errors.ts";
import { readObject, toInteger, toList, toText } from "../../input.ts";
import { compareScalars } from "../../plan/plan.ts";
import type { Lowering, Reshaping } from "../aggregation.ts";
import { readUnit } from "../intervals.ts";
import { compareKeys } from "../order.ts";
import { parsePath } from "../path.ts";
import { type Bucket, figure, type Result, singleValue } from "../result.ts";
import { NORMALIZERS } from "./normalizers.ts";
import { asBoolean, asDouble, readScript, type Variables } from "./script.ts";
import { type Pipeline, reader, readOnlyPath, readPipeline } from "./series.ts";

/** Gives each bucket's result, or none, from the values of all. */
type Step = (values: (number | undefined)[], buckets: Bucket[]) => (Result | undefined)[];

function alongSeries(type: string, extra: string, read: (pipeline: Pipeline) => Step, gapPolicy?: string): Lowering {
  return (body, site) => {
    const pipeline = readPipeline(body, site, `buckets_path format ${extra}`);
    const path = readOnlyPath(pipeline.options, site);
    const step = read(pipeline);
    const reshape: Reshaping["reshape"] = (buckets, put) => {
      const results = step(buckets.map(reader(path, gapPolicy ?? pipeline.gapPolicy)), buckets);
      for (const [at, result] of results.entries()) if (result) put(buckets[at] as Bucket, result);
      return buckets;
    };
    return { type, paths: [path], reshape };
  };
}

const derivative = alongSeries("derivative", "gap_policy unit", ({ options, print }) => {
  const unit = options.unit === undefined ? undefined : readUnit(toText(options.unit, "unit"));
  return (values, buckets) =>
    values.map((value, at) => {
      const previous = values[at - 1];
      if (value === undefined || previous === undefined) return undefined;
      const change = value - previous;
      const distance = Number(buckets[at]?.key[0]) - Number(buckets[at - 1]?.key[0]);
      const normalized = unit && distance > 0 ? change / (distance / unit) : undefined;
      return {
        value: change,
        named: (name) => (name === "normalized_value" ? (normalized ?? change) : undefined),
        fields: {
          ...figure("value", change, print),
          ...(normalized !== undefined && figure("normalized_value", normalized, print)),
        },
      };
    });
});

const cumulativeSum = alongSeries(
  "simple_value",
  "",
  ({ print }) =>
    (values) => {
      let sum = 0;
      return values.map((value) => {
        sum += value ?? 0;
        return singleValue(sum, print);
      });
    },
  "insert_zeros",
);

const cumulativeCardinality: Lowering = (body, site) => {
  const { options, print } = readPipeline(body, site, "buckets_path format");
  const path = readOnlyPath(options, site);
  const steps = parsePath(path);
  site.search.accumulated.add(steps.at(-1)?.name ?? "");
  const reshape: Reshaping["reshape"] = (buckets, put) => {
    const seen = new Set<string>();
    for (const bucket of buckets) {
      const found = steps.reduce<Result | undefined>(
        (above, { name, properties }) => (properties.length ? undefined : above?.bucket?.results.get(name)),
        { bucket },
      );
      if (!found?.distinct)
        throw illegalArgument(`buckets_path must reference a cardinality aggregation, but was [${path}]`);
      for (const value of found.distinct) seen.add(value);
      put(bucket, singleValue(seen.size, print));
    }
    return buckets;
  };
  return { type: "simple_long_value", paths: [path], reshape };
};

const normalize = alongSeries("simple_value", "method", ({ options, print }) => {
  if (options.method === undefined) throw illegalArgument("Required [method]");
  const normalizer = NORMALIZERS.get(toText(options.method, "method"));
  if (!normalizer) throw validationError(`invalid method [${options.method}]`);
  return (given) => {
    const values = given.map((value) => value ?? Number.NaN);
    const scale = normalizer(values.filter((value) => !Number.isNaN(value)));
    return values.map((value) => singleValue(scale(value), print));
  };
});

const serialDiff = alongSeries("simple_value", "gap_policy lag", ({ options, print }) => {
  const lag = toInteger(options.lag ?? 1, "lag");
  if (lag <= 0) throw parsingError("Lag must be a positive, non-zero integer.");
  return (values) =>
    values.map((value = Number.NaN, at) => {
      const change = value - (values[at - lag] ?? Number.NaN);
      return Number.isNaN(change) ? undefined : singleValue(change, print);
    });
});

const movingFunction = alongSeries("simple_value", "gap_policy window shift script", ({ options, print }) => {
  if (options.window === undefined) throw illegalArgument("Required [window]");
  const [window, shift] = [toInteger(options.window, "window"), toInteger(options.shift ?? 0, "shift")];
  if (window <= 0) throw illegalArgument("[window] must be a positive, non-zero integer.");
  const script = readScript(options.script, true);
  const isPresent = (value?: number): value is number => value !== undefined && !Number.isNaN(value);
  return (values) => {
    const present = values.filter(isPresent);
    let seen = 0;
    return values.map((value) => {
      if (!isPresent(value)) return undefined;
      const end = shift + seen++;
      const own = present.slice(Math.max(0, end - window), Math.max(0, end));
      return singleValue(asDouble(script(new Map([["values", own]]))), print);
    });
  };
});

/** A script's paths, and its variables in a bucket. Unnamed paths are `_value`, or `_value0` and so on. */
function readVariables({ options, gapPolicy }: Pipeline): [string[], (bucket: Bucket) => Variables] {
  const given = options.buckets_path;
  if (given === undefined) throw parsingError("Missing required field [buckets_path]");
  const entries = Array.isArray(given)
    ? given.map((path, at) => [`_value${at}`, path])
    : Object.entries(isObject(given) ? given : { _value: given });
  const paths = entries.map(([, path]) => toText(path, "buckets_path"));
  const readers = paths.map((path) => reader(path, gapPolicy));
  return [paths, (bucket) => new Map(readers.map((read, at) => [`params.${entries[at]?.[0]}`, read(bucket) ?? null]))];
}

const bucketScript: Lowering = (body, site) => {
  const pipeline = readPipeline(body, site, "buckets_path gap_policy format script");
  const [paths, variablesOf] = readVariables(pipeline);
  const script = readScript(pipeline.options.script);
  const reshape: Reshaping["reshape"] = (buckets, put) => {
    for (const bucket of buckets) {
      const variables = variablesOf(bucket);
      const hasGap = [...variables.values()].some((value) => value === null || Number.isNaN(value));
      const value = hasGap && pipeline.gapPolicy !== "insert_zeros" ? null : script(variables);
      if (value !== null) put(bucket, singleValue(asDouble(value), pipeline.print));
    }
    return buckets;
  };
  return { type: "simple_value", paths, reshape };
};

const bucketSelector: Lowering = (body, site) => {
  const pipeline = readPipeline(body, site, "buckets_path gap_policy script");
  const [paths, variablesOf] = readVariables(pipeline);
  const script = readScript(pipeline.options.script);
  return { paths, reshape: (buckets) => buckets.filter((bucket) => asBoolean(script(variablesOf(bucket)))) };
};

const bucketSort: Lowering = (body, site) => {
  const { options, gapPolicy } = readPipeline(body, site, "sort from size gap_policy");
  const from = toInteger(options.from ?? 0, "from");
  const size = options.size === undefined ? Infinity : toInteger(options.size, "size");
  if (from < 0) throw illegalArgument(`[from] must be a non-negative integer: [${from}]`);
  if (size <= 0) throw illegalArgument(`[size] must be a positive integer: [${size}]`);
  const sorts = toList(options.sort)
    .flatMap((entry) => Object.entries(isObject(entry) ? entry : { [toText(entry, "sort")]: "asc" }))
    .map(([path, given]) => {
      const { order = "asc" }: JsonObject = isObject(given)
        ? readObject(given, "sort", { served: "order" })
        : { order: given };
      if (!/^(asc|desc)$/i.test(String(order))) throw illegalArgument(`Unknown SortOrder [${order}]`);
      return {
        path,
        sign: /^desc$/i.test(String(order)) ? -1 : 1,
        read: path === "_key" ? () => 0 : reader(path, gapPolicy),
      };
    });
  if (sorts.length === 0 && size === Infinity && from === 0) {
    throw validationError(
      `[${site.name}] is configured to perform nothing. Please set either of [sort, size, from] to use bucket_sort`,
    );
  }
  const reshape = (buckets: Bucket[]): Bucket[] =>
    buckets
      .map((bucket) => ({ bucket, values: sorts.map(({ read }) => read(bucket) ?? Number.NaN) }))
      .filter(({ values }) => values.length === 0 || !values.every(Number.isNaN))
      .sort((a, b) => {
        for (const [at, { path, sign }] of sorts.entries()) {
          const [left = 0, right = 0] = [a.values[at], b.values[at]];
          if (Number.isNaN(left) !== Number.isNaN(right)) return Number.isNaN(left) ? 1 : -1;
          const order = path === "_key" ? compareKeys(a.bucket, b.bucket) : compareScalars(left, right);
          if (order !== 0) return sign * order;
        }
        return 0;
      })
      .slice(from, from + size)
      .map(({ bucket }) => bucket);
  return { paths: sorts.map(({ path }) => path), reshape };
};

export const PARENT_PIPELINES: Record<string, Lowering> = {
  derivative,
  cumulative_sum: cumulativeSum,
  cumulative_cardinality: cumulativeCardinality,
  normalize,
  serial_diff: serialDiff,
  moving_fn: movingFunction,
  bucket_script: bucketScript,
  bucket_selector: bucketSelector,
  bucket_sort: bucketSort,
};
