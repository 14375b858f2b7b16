import { isObject, type JsonObject, type Leaf, rawNumber, textOf } from "../../../http/exact-json.ts";
import { ElasticError, illegalArgument, Unsupported, validationError } from "../errors.ts";
import { isListed, readObject, toList, toNumber, toText } from "../input.ts";
import { encodeAddress, printAddress } from "../mapping/addresses.ts";
import { formatDate, formatNanos, parseDateMath, parseNanosMath } from "../mapping/dates.ts";
import { dateFormatOf, type Field, parentsOf, toField, unservedPart } from "../mapping/mapping.ts";
import { asFloat, comparableValue } from "../mapping/values.ts";
import type { Scalar, SortKey } from "../plan/plan.ts";
import { toJson } from "../plan/segment.ts";
import { toLeaf } from "./clause.ts";
import { findWholeField, refuseMixedKinds, type Scope } from "./scope.ts";

export interface Sort {
  name: string;
  key: SortKey;
  /** As the sort sees it, after any `numeric_type`. */
  field?: Field;
  format?: string;
}

type FieldKey = Extract<SortKey, { by: "field" }>;

const KEYS = { served: "order missing mode unmapped_type format numeric_type", unserved: "nested" };
const [LEAST_LONG, GREATEST_LONG] = ["-9223372036854775808", "9223372036854775807"];

/** `shard` is the index's place among those of a point in time. */
export function lowerSort(sort: unknown, scope: Scope, shard?: number): Sort[] {
  return toList(sort).flatMap((entry) => {
    if (typeof entry === "string") return lowerKey(entry, {}, scope, shard);
    if (!isObject(entry))
      throw illegalArgument("malformed sort format, within the sort array, an object, or an actual string are allowed");
    return Object.entries(entry).map(([name, value]) => {
      if (["_script", "_geo_distance"].includes(name)) throw new Unsupported(`sorting by [${name}]`);
      const options = typeof value === "string" ? { order: value } : readObject(value, "field_sort", KEYS);
      return lowerKey(name, options, scope, shard);
    });
  });
}

/** Whether the order is the default one, in which hits show no `sort`. */
export function isByRelevance([first, second]: Sort[]): boolean {
  return !first || (!second && first.key.by === "score" && first.key.descending);
}

/** Makes one key's values comparable over all indices: numbers of different widths are all shown as doubles. */
export function alignSorts(sorts: Sort[]): void {
  const fields = sorts.flatMap(({ field }) => field ?? []);
  refuseMixedKinds(fields);
  if (new Set(fields.map(({ definition }) => definition.type)).size < 2 || !fields.some(({ kind }) => kind === "float"))
    return;
  for (const sort of sorts) sort.field = toField(sort.name, { type: "double" });
}

function lowerKey(name: string, options: JsonObject, scope: Scope, shard: number | undefined): Sort {
  const order = String(options.order ?? (name === "_score" ? "desc" : "asc")).toLowerCase();
  if (order !== "asc" && order !== "desc") throw illegalArgument(`Unknown SortOrder [${options.order}]`);
  const descending = order === "desc";
  if (name === "_score") return { name, key: { by: "score", descending } };
  if (name === "_doc") return { name, key: { by: "row", descending, offset: 0 } };
  if (name === "_shard_doc") {
    if (shard === undefined) throw validationError("[_shard_doc] sort field cannot be used without [point in time]");
    return { name, key: { by: "row", descending, offset: shard * 2 ** 32 } };
  }

  const mode = String(options.mode ?? (descending ? "max" : "min")).toLowerCase() as FieldKey["mode"];
  if (!isListed("min max sum avg median", mode)) throw illegalArgument(`Unknown SortMode [${mode}]`);
  const fault = (reason: string): ElasticError =>
    new ElasticError(400, "query_shard_exception", reason, { index: scope.index });
  const mapped = findWholeField(scope, name);
  const own = mapped ?? standIn(name, options.unmapped_type);
  if (!own && scope.index) throw fault(`No mapping found for [${name}] in order to sort on`);
  if (mapped && parentsOf(name).some((path) => scope.mapping.get(path)?.type === "nested"))
    throw fault(`it is mandatory to set the [nested] option on the nested sort field: [${name}].`);
  const isText = own?.kind === "string" || own?.kind === "ip";
  if (isText && mode !== "min" && mode !== "max")
    throw fault("we only support AVG, MEDIAN and SUM on number based fields");
  const type = options.numeric_type === undefined ? undefined : String(options.numeric_type).toLowerCase();
  if (type && !isListed("long double date date_nanos", type))
    throw illegalArgument(`invalid value for [numeric_type], must be [long, double, date, date_nanos], got ${type}`);
  if (type && isText)
    throw fault(`[numeric_type] option cannot be set on a non-numeric field, got ${own.definition.type}`);
  const format = options.format === undefined ? undefined : toText(options.format, "format");
  if (format && own && own.kind !== "date") {
    if (isText)
      throw illegalArgument(`Field [${name}] of type [${own.definition.type}] does not support custom formats`);
    throw new Unsupported("[format] in a sort on numbers");
  }

  const field = own && type ? toField(name, { type, format: own.definition.format }) : own;
  const { missing = "_last" } = options;
  const key: FieldKey = {
    by: "field",
    operand: { column: (type !== "date" && mapped?.nanosColumn) || mapped?.column },
    descending,
    mode,
    missingFirst: missing === "_first",
    scale: type === "date_nanos" && !own?.nanosColumn ? 1_000_000 : undefined,
    isWhole: field?.kind !== "float" && !isText && (own?.kind === "float" || mode === "avg" || mode === "median"),
  };
  const sort = { name, key, field, format };
  if (!field || missing === "_last" || missing === "_first") return sort;
  if (key.scale) throw new Unsupported("[missing] with [numeric_type] in a sort");
  return {
    ...sort,
    key: {
      ...key,
      operand: { ...key.operand, missing: readValue(field, toLeaf(missing, "sort"), undefined, scope.now) },
    },
  };
}

function standIn(name: string, type: unknown): Field | undefined {
  if (type === undefined) return undefined;
  const definition = { type: toText(type, "unmapped_type") };
  if (unservedPart(definition) || isListed("object nested alias", definition.type))
    throw new Unsupported(`[unmapped_type: ${type}] in a sort`);
  return toField(name, definition);
}

/** A missing number is shown as the minimum or maximum value that sorted it first or last. */
function missingValue({ missingFirst, descending }: FieldKey, field: Field | undefined): string | null {
  if (field?.kind === "string" || field?.kind === "ip") return null;
  const isLargest = missingFirst === descending;
  if (field?.kind === "float") return isLargest ? "Infinity" : "-Infinity";
  return isLargest ? GREATEST_LONG : field?.nanosColumn ? "0" : LEAST_LONG;
}

/** One entry of a hit's `sort`. */
export function renderSortValue({ key, field, format }: Sort, value: Scalar | null): unknown {
  if (key.by !== "field") return key.by === "score" ? asFloat(Number(value)) : Number(value);
  if (value === null) {
    const extreme = format ? null : missingValue(key, field);
    return extreme === null || field?.kind === "float" ? extreme : rawNumber(extreme);
  }
  if (field?.kind === "ip") return printAddress(String(value));
  if (format) return field?.nanosColumn ? formatNanos(BigInt(value), format) : formatDate(Number(value), format);
  return /^(half_)?float$/.test(field?.definition.type ?? "") ? asFloat(Number(value)) : toJson(value);
}

/** Reads `search_after`, which has what `renderSortValue` gave. */
export function readSortValues(sorts: Sort[], given: unknown[], now: number): (Scalar | null)[] {
  if (isByRelevance(sorts)) throw illegalArgument("Sort must contain at least one field.");
  if (given.length !== sorts.length)
    throw illegalArgument(`search_after has ${given.length} value(s) but sort has ${sorts.length}.`);
  return sorts.map(({ key, field, format }, at) => {
    if (key.by !== "field") return toNumber(given[at], "search_after");
    if (given[at] === null || !field) return null;
    const leaf = toLeaf(given[at], "search_after");
    // A JavaScript client rounds the minimum or maximum value that it was sent.
    const extreme = missingValue(key, field);
    return extreme !== null && Number(textOf(leaf)) === Number(extreme) ? null : readValue(field, leaf, format, now);
  });
}

function readValue(field: Field, leaf: Leaf, format: string | undefined, now: number): Scalar {
  const text = textOf(leaf);
  if (field.kind === "string") return text;
  if (field.kind === "ip") return encodeAddress(text);
  if (field.kind === "boolean" && typeof leaf === "number") return leaf;
  if (field.kind !== "date") return comparableValue(field, leaf);
  // A number too long for a double arrives as its digits.
  if (typeof leaf === "number" || (!format && /^-?\d{16,}$/.test(text) && !Number.isSafeInteger(Number(text))))
    return comparableValue(toField(field.name, { type: "long" }), leaf);
  return (field.nanosColumn ? parseNanosMath : parseDateMath)(text, now, { format: format ?? dateFormatOf(field) });
}
