import type { JsonObject } from "../../../../http/exact-json.ts";
import { parsingError, validationError } from "../../errors.ts";
import { readObject, toList, toText } from "../../input.ts";
import type { Site } from "../aggregation.ts";
import { decimalFormat } from "../number-format.ts";
import { flatten, parsePath, valueAt } from "../path.ts";
import type { Bucket, Print } from "../result.ts";

const GAP_POLICIES = ["insert_zeros", "skip", "keep_values"];

/** What every pipeline has. */
export interface Pipeline {
  options: JsonObject;
  print?: Print;
  gapPolicy: string;
}

export function readPipeline(body: unknown, { kind }: Site, served: string): Pipeline {
  const options = readObject(body, kind, { served });
  const gapPolicy = toText(options.gap_policy ?? "skip", "gap_policy");
  if (!GAP_POLICIES.includes(gapPolicy)) {
    throw parsingError(`Invalid gap policy: [${gapPolicy}], accepted values: [${GAP_POLICIES.join(", ")}]`);
  }
  const print = options.format === undefined ? undefined : decimalFormat(toText(options.format, "format"));
  return { options, gapPolicy, print };
}

export function readOnlyPath({ buckets_path }: JsonObject, { name }: Site): string {
  if (buckets_path === undefined) throw parsingError(`Missing required field [buckets_path] for aggregation [${name}]`);
  const paths = toList(buckets_path);
  if (paths.length !== 1) throw validationError(`buckets_path must contain a single entry for aggregation [${name}]`);
  return toText(paths[0], "buckets_path");
}

/** Reads a path in each bucket. A gap is NaN, unless the policy fills it. */
export function reader(path: string | string[], gapPolicy: string): (bucket: Bucket) => number | undefined {
  const steps = typeof path === "string" ? flatten(parsePath(path)) : path;
  const isCount = steps.join() === "_count";
  return (bucket) => {
    const value = valueAt(bucket, steps);
    if (value === undefined || isCount) return value;
    const isGap = !Number.isFinite(value) || (bucket.count === 0 && gapPolicy !== "keep_values");
    return !isGap ? value : gapPolicy === "insert_zeros" ? 0 : Number.NaN;
  };
}
