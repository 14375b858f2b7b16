import type { JsonObject } from "../../../datasets/json.ts";
import { toLeaf } from "../dsl/clause.ts";
import { findWholeField, onShard, refuseMixedKinds, type Scope } from "../dsl/scope.ts";
import { illegalArgument, Unsupported } from "../errors.ts";
import { toText } from "../input.ts";
import { formatDate } from "../mapping/dates.ts";
import { dateFormatOf, type Field, toField } from "../mapping/mapping.ts";
import { storedValue } from "../mapping/values.ts";
import type { Grouping, Measure, Operand, Predicate } from "../plan/plan.ts";
import type { Scan } from "../plan/rank.ts";

/** The documents under one level of aggregations, for all of that level's buckets at once. */
export type Level = Scan<Omit<Grouping, "measures">>[];

/** An aggregation's field in each index, in the order of the level's scans. */
export interface ValueSource {
  operands: Operand[];
  /** How to print its values. Left out when no index maps it and it has no `missing`. */
  field?: Field;
  format?: string;
}

/** Gives an aggregation's result in one bucket of its parent, named by `groupKey`. */
export type Results = (bucket: string) => JsonObject;

export type Aggregation = {
  name: string;
  /** What `typed_keys` puts before the name. */
  type: string;
  meta?: unknown;
} & Computation;

export type Computation =
  /** Figures that come with the query that finds the parent's buckets, at no further scan. */
  | { source: ValueSource; measures: Measure["of"][]; finish(figures: (number | null)[]): JsonObject }
  | { run(level: Level): Promise<Results> };

export function readValueSource(options: JsonObject, scopes: Scope[], unmappedType: string): ValueSource {
  if (options.field === undefined)
    throw illegalArgument("Required one of fields [field, script], but none were specified.");
  const name = toText(options.field, "field");
  const fields = scopes.map((scope) => onShard(scope, () => findWholeField(scope, name)));
  refuseMixedKinds(fields);
  const hasMissing = options.missing !== undefined;
  const mapped = fields.find((field) => field?.kind === "float") ?? fields.find(Boolean);
  const field = mapped ?? (hasMissing ? toField(name, { type: unmappedType }) : undefined);
  const missing = field && hasMissing ? storedValue(field, toLeaf(options.missing, "missing")) : undefined;
  const format = options.format === undefined ? undefined : toText(options.format, "format");
  if (format && field && field.kind !== "date")
    throw new Unsupported("[format] on an aggregation of anything but dates");
  return { field, format, operands: fields.map((own) => ({ column: own?.column, missing })) };
}

/** What Elasticsearch puts in `key_as_string` and `value_as_string`, for the types that have one. */
export function asString({ field, format }: ValueSource, value: number | null): string | undefined {
  if (value === null) return undefined;
  if (field?.kind === "boolean") return String(value !== 0);
  return field?.kind === "date" ? formatDate(value, format ?? dateFormatOf(field)) : undefined;
}

/** The level split further by a field's values. */
export function splitBy(
  level: Level,
  { operands }: ValueSource,
  narrow?: (filter: Predicate, operand: Operand) => Predicate,
): Level {
  return level.map(({ segments, plan }, at) => {
    const operand = operands[at] ?? {};
    return { segments, plan: { filter: narrow?.(plan.filter, operand) ?? plan.filter, keys: [...plan.keys, operand] } };
  });
}

/** The level as a plan that also computes the figures of these aggregations, in their order. */
export function measuring(level: Level, aggregations: Aggregation[] = []): Scan<Grouping>[] {
  return level.map(({ segments, plan }, at) => {
    const measures = aggregations.flatMap((aggregation) =>
      "measures" in aggregation
        ? aggregation.measures.map((of) => ({ of, operand: aggregation.source.operands[at] ?? {} }))
        : [],
    );
    return { segments, plan: { ...plan, measures } };
  });
}

/** Runs the aggregations that need queries of their own. The others are finished from a bucket's figures. */
export async function evaluate(
  level: Level,
  aggregations: Aggregation[],
): Promise<(bucket: string, figures: (number | null)[]) => Map<Aggregation, JsonObject>> {
  const results = new Map<Aggregation, Results>();
  for (const aggregation of aggregations)
    if ("run" in aggregation) results.set(aggregation, await aggregation.run(level));
  return (bucket, figures) => {
    const rest = [...figures];
    return new Map(
      aggregations.map((aggregation) => [
        aggregation,
        "run" in aggregation
          ? (results.get(aggregation) as Results)(bucket)
          : aggregation.finish(aggregation.measures.map(() => rest.shift() ?? null)),
      ]),
    );
  };
}

export function render(results: Map<Aggregation, JsonObject>, typedKeys: boolean): JsonObject {
  return Object.fromEntries(
    [...results].map(([{ name, type, meta }, result]) => [typedKeys ? `${type}#${name}` : name, { meta, ...result }]),
  );
}
