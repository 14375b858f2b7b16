import { type ElasticError, illegalArgument } from "../errors.ts";
import type { Bucket, Results } from "./result.ts";

/** One step of `sales['hat']>price.avg`: an aggregation, and a bucket's key or a metric's figure. */
export interface Step {
  name: string;
  properties: string[];
}

const MUST = "buckets_path must reference either a number value or a single value numeric metric aggregation";
/** Errors name Elasticsearch's classes. */
const CLASSES: Record<string, string> = { lterms: "LongTerms", dterms: "DoubleTerms", sterms: "StringTerms" };

export function parsePath(path: string): Step[] {
  return path.split(">").map((element, at, all) => {
    const text = element.trim();
    // Only in the last step does a dot start a property.
    const pattern = at === all.length - 1 ? /^(.+)\[(.+)\](?:\.(.+))?$|^(.+)\.([^.]+)$/s : /^(.+)\[(.+)\]$/s;
    const [name = "", ...properties] = pattern.exec(text)?.slice(1).filter(Boolean) ?? [text];
    if (!name || /[[\]]/.test(name)) throw illegalArgument(`Invalid path element [${text}] in path [${path}]`);
    return { name, properties };
  });
}

export function flatten(steps: Step[]): string[] {
  return steps.flatMap(({ name, properties }) => [name, ...properties]);
}

export function className(type: string): string {
  return CLASSES[type] ?? `Internal${type.replace(/(?:^|_)(.)/g, (_, letter: string) => letter.toUpperCase())}`;
}

/** The bucket that a step such as `'hat'` picks. Gives null when the step is not a key. */
export function pickBucket(buckets: Bucket[], step = ""): Bucket | undefined | null {
  return /^'.*'$/s.test(step) ? buckets.find(({ label }) => label === step.slice(1, -1)) : null;
}

/** The number at a path in a bucket, or nothing when the bucket lacks what the path names. */
export function valueAt(bucket: Bucket, [name = "", ...rest]: string[], top = name): number | undefined {
  if (name === "_count") return bucket.count;
  if (name === "_key") {
    if (bucket.key.length !== 1 || typeof bucket.key[0] === "string") throw notANumber("String", top);
    return Number(bucket.key[0]);
  }
  const result = bucket.results.get(name);
  if (!result) return undefined;
  const [next] = rest;
  if (!result.bucket && !result.buckets) return metricAt(result, rest, top);
  if (next === undefined) throw notANumber(className(result.type), top);
  if (result.bucket) return valueAt(result.bucket, rest, top);
  if (next === "_bucket_count") return result.buckets?.length;
  const picked = pickBucket(result.buckets ?? [], next);
  if (picked === null) throw notANumber("Object[]", top);
  return picked && valueAt(picked, rest.slice(1), top);
}

function metricAt(result: NonNullable<ReturnType<Results["get"]>>, path: string[], top: string): number {
  const [name, further] = path;
  if (name === undefined && result.value === undefined) {
    throw illegalArgument(`${MUST}, but [${top}] contains multiple values. Please specify which to use.`);
  }
  const value = (name ?? "value") === "value" && result.value !== undefined ? result.value : result.named?.(name ?? "");
  if (value === undefined || further) throw illegalArgument(`path not supported for [${top}]: [${path.join(", ")}]`);
  return value;
}

function notANumber(found: string, top: string): ElasticError {
  return illegalArgument(`${MUST}, got: [${found}] at aggregation [${top}]`);
}
