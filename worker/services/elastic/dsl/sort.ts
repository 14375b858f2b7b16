import { isObject, type JsonObject, rawNumber } from "../../../datasets/json.ts";
import { ElasticError, illegalArgument, Unsupported } from "../errors.ts";
import { readObject, toList, toText } from "../input.ts";
import { formatDate } from "../mapping/dates.ts";
import { type Field, toField, unservedPart } from "../mapping/mapping.ts";
import { asFloat, storedValue } from "../mapping/values.ts";
import type { Scalar, SortKey } from "../plan/plan.ts";
import { toJson } from "../plan/segment.ts";
import { toLeaf } from "./clause.ts";
import { findWholeField, type Scope } from "./scope.ts";

export interface Sort {
  key: SortKey;
  field?: Field;
  format?: string;
}

const KEYS = { served: "order missing mode unmapped_type format", unserved: "nested numeric_type" };

export function lowerSort(sort: unknown, scope: Scope): Sort[] {
  return toList(sort).flatMap((entry) => {
    if (typeof entry === "string") return lowerKey(entry, {}, scope);
    if (!isObject(entry))
      throw illegalArgument("malformed sort format, within the sort array, an object, or an actual string are allowed");
    return Object.entries(entry).map(([name, value]) => {
      if (["_script", "_geo_distance"].includes(name)) throw new Unsupported(`sorting by [${name}]`);
      return lowerKey(
        name,
        typeof value === "string" ? { order: value } : readObject(value, "field_sort", KEYS),
        scope,
      );
    });
  });
}

function lowerKey(name: string, options: JsonObject, scope: Scope): Sort {
  if (name === "_shard_doc") throw new Unsupported("sorting by [_shard_doc]");
  const order = String(options.order ?? (name === "_score" ? "desc" : "asc")).toLowerCase();
  if (order !== "asc" && order !== "desc") throw illegalArgument(`Unknown SortOrder [${options.order}]`);
  const descending = order === "desc";
  if (name === "_score" || name === "_doc") return { key: { by: name === "_score" ? "score" : "row", descending } };

  const mode = String(options.mode ?? (descending ? "max" : "min")).toLowerCase();
  if (["sum", "avg", "median"].includes(mode)) throw new Unsupported(`the sort mode [${mode}]`);
  if (mode !== "min" && mode !== "max") throw illegalArgument(`Unknown SortMode [${mode}]`);
  const mapped = findWholeField(scope, name);
  const field = mapped ?? standIn(name, options.unmapped_type);
  if (!field && scope.index) {
    throw new ElasticError(400, "query_shard_exception", `No mapping found for [${name}] in order to sort on`, {
      index: scope.index,
    });
  }
  const { missing = "_last" } = options;
  const fallback =
    field && missing !== "_last" && missing !== "_first" ? storedValue(field, toLeaf(missing, "sort")) : undefined;
  return {
    key: {
      by: "field",
      operand: { column: mapped?.column, missing: fallback },
      descending,
      mode,
      missingFirst: missing === "_first",
    },
    field,
    format: options.format === undefined ? undefined : toText(options.format, "format"),
  };
}

function standIn(name: string, type: unknown): Field | undefined {
  if (type === undefined) return undefined;
  const definition = { type: toText(type, "unmapped_type") };
  if (unservedPart(definition)) throw new Unsupported(`[unmapped_type: ${type}] in a sort`);
  return toField(name, definition);
}

/** One entry of a hit's `sort`. A missing number shows as the extreme that put it first or last. */
export function renderSortValue({ key, field, format }: Sort, value: Scalar | null): unknown {
  if (key.by !== "field") return key.by === "score" ? asFloat(Number(value)) : Number(value) - 1;
  if (value === null) {
    if (field?.kind === "string" || field?.kind === "ip") return null;
    const isLargest = key.missingFirst === key.descending;
    if (field?.kind === "float") return isLargest ? "Infinity" : "-Infinity";
    return rawNumber(isLargest ? "9223372036854775807" : "-9223372036854775808");
  }
  if (field?.kind === "date" && format) return formatDate(Number(value), format);
  return field?.definition.type === "float" ? asFloat(Number(value)) : toJson(value);
}
