import type { JsonObject } from "../../../http/exact-json.ts";
import type { Scalar } from "../plan/plan.ts";

/** One aggregation's outcome in one bucket. It stays a tree until the pipelines have read and changed it. */
export interface Result {
  /** What is printed, beside any buckets. */
  fields?: JsonObject;
  /** A single-value metric's figure. It is not finite when there was nothing to measure. */
  value?: number;
  /** A multi-value metric's figures. */
  named?(name: string): number | undefined;
  /** The values that a cardinality counted, if a pipeline needs them. */
  distinct?: string[];
  bucket?: Bucket;
  buckets?: Bucket[];
  /** Whether the buckets are printed as an object, by label. */
  keyed?: boolean;
}

/** By the aggregations' names. `type` is what `typed_keys` puts before a name. */
export type Results = Map<string, Result & { type: string; meta?: unknown }>;

export interface Head {
  /** What it sorts by. Buckets with several keys have them all. */
  key: Scalar[];
  label: string;
  /** What is printed before the count. */
  fields?: JsonObject;
}

export interface Bucket extends Head {
  count: number;
  results: Results;
}

export type Print = (value: number) => string;

/** A figure as `name` and, given a format, `name_as_string`. */
export function figure(name: string, value: number, print?: Print): JsonObject {
  return Number.isFinite(value) ? { [name]: value, [`${name}_as_string`]: print?.(value) } : { [name]: null };
}

export function singleValue(value: number, print?: Print): Result {
  return { value, fields: figure("value", value, print) };
}

export function render(results: Results, typedKeys: boolean): JsonObject {
  const renderBucket = ({ fields, count, results }: Bucket): JsonObject => ({
    ...fields,
    doc_count: count,
    ...render(results, typedKeys),
  });
  return Object.fromEntries(
    [...results].map(([name, { type, meta, fields, bucket, buckets, keyed }]) => {
      const body: JsonObject = { meta, ...fields, ...(bucket && renderBucket(bucket)) };
      if (keyed) body.buckets = Object.fromEntries(buckets?.map((own) => [own.label, renderBucket(own)]) ?? []);
      else if (buckets) body.buckets = buckets.map(renderBucket);
      return [typedKeys ? `${type}#${name}` : name, body];
    }),
  );
}
