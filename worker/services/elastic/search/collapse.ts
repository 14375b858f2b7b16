import type { JsonObject } from "../../../http/exact-json.ts";
import type { Clause } from "../dsl/clause.ts";
import { lowerForEach, type Scope } from "../dsl/scope.ts";
import { ElasticError, illegalArgument, parsingError } from "../errors.ts";
import { HIT_KEYS } from "../fetch/hits.ts";
import { readObject, toList, toText } from "../input.ts";
import { type Field, findField } from "../mapping/mapping.ts";
import { printValue } from "../mapping/values.ts";
import { and, not, type Predicate, type Scalar } from "../plan/plan.ts";
import { count, type Scan } from "../plan/rank.ts";

/** Keeps the best hit for each value of a field. */
export interface Collapse {
  name: string;
  /** For each index. */
  fields: Field[];
  /** Searches to run within each group. */
  innerHits: JsonObject[];
}

const INNER_KEYS = {
  served: `${HIT_KEYS.served} name from size collapse ignore_unmapped`,
  unserved: HIT_KEYS.unserved,
};

export function lowerCollapse(body: unknown, scopes: Scope[], isInner: boolean): Collapse {
  const keys = { served: isInner ? "field" : "field inner_hits max_concurrent_group_searches" };
  const options = readObject(body, "collapse", keys, (key) =>
    parsingError(isInner ? "Invalid token in the inner collapse" : `[collapse] unknown field [${key}]`),
  );
  const name = toText(options.field, "field");
  const innerHits = toList(options.inner_hits).map((inner) => readObject(inner, "inner_hits", INNER_KEYS));
  if (innerHits.some((inner) => inner.name === undefined))
    throw illegalArgument("Field name cannot be null: [inner_hits] of [collapse] must have a [name]");
  const fields = lowerForEach(scopes, ({ mapping, index }) => {
    const field = findField(mapping, name);
    if (!index) return field as Field;
    if (!field) throw illegalArgument(`no mapping found for \`${name}\` in order to collapse on`);
    if (!field.whole || !["string", "integer", "float"].includes(field.kind))
      throw illegalArgument(`collapse is not supported for the field [${name}] of the type [${field.definition.type}]`);
    if (!field.aggregatable) throw illegalArgument(`cannot collapse on field \`${name}\` without \`doc_values\``);
    return field;
  });
  return { name, fields, innerHits };
}

export async function refuseManyValues({ name, fields }: Collapse, scans: Scan<Clause>[]): Promise<void> {
  const several = scans.map(({ segments, plan }, at) => {
    const { column } = fields[at] as Field;
    return {
      segments: segments.filter((segment) => segment.values(column)?.multi),
      plan: and([plan.filter, { op: "exists", column, words: false }, not({ op: "single", column })]),
    };
  });
  if ((await count(several, 0)) > 0)
    throw new ElasticError(
      500,
      "illegal_state_exception",
      `failed to extract doc: the grouping field [${name}] must be single valued`,
    );
}

export function inGroup({ column }: Field, group: Scalar | null): Predicate {
  return group === null
    ? not({ op: "exists", column, words: false })
    : { op: "in", operand: { column }, values: [group] };
}

export function groupFields({ name, fields: [field] }: Collapse, group: Scalar | null): JsonObject {
  return { [name]: [group === null || !field ? null : printValue(field, group)] };
}
