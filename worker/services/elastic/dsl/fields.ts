import { fitsGlob } from "../../../../core/schema/glob.ts";
import { ElasticError, illegalArgument, isAgentsError } from "../errors.ts";
import { isListed, toList, toText } from "../input.ts";
import {
  definitionsOf,
  type Field,
  findField,
  isContainer,
  parentsOf,
  toField,
  unservedPart,
} from "../mapping/mapping.ts";
import { ALL, NONE, or, type Predicate } from "../plan/plan.ts";
import { type Clause, NO_MATCH } from "./clause.ts";
import type { Scope } from "./scope.ts";

/** Boosts by field name. */
export type Weights = Map<string, number>;

export interface WeightedField {
  field: Field;
  boost: number;
}

/** Types that text is never looked for in, so a pattern passes them over. */
const TEXTLESS = `binary geo_point geo_shape point shape dense_vector sparse_vector rank_feature rank_features histogram
  percolator semantic_text`;
const ALWAYS_THERE = "_id _index _seq_no _version";

export function queryError(reason: string): ElasticError {
  return new ElasticError(400, "query_shard_exception", reason);
}

/** Gives a bad value the error that Elasticsearch wraps it in. */
export function creating<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!isAgentsError(error)) throw error;
    throw new ElasticError(400, "query_shard_exception", `failed to create query: ${error.message}`, {
      caused_by: error.toCause(),
    });
  }
}

/** Under `lenient`, a text that does not suit a field matches nothing there. */
export function leniently<T extends Clause | undefined>(isLenient: boolean, work: () => T): T | Clause {
  try {
    return work();
  } catch (error) {
    if (isLenient && isAgentsError(error)) return NO_MATCH;
    throw error;
  }
}

export function requireSearchable({ name, searchable, analysed }: Field): void {
  const lack = analysed ? "is not indexed" : "is not indexed nor has doc values";
  if (!searchable) throw queryError(`failed to create query: Cannot search on field [${name}] since it ${lack}.`);
}

export function typeOf({ name, definition }: Field): string {
  return name === "_id" || name === "_index" ? name : definition.type;
}

/** The value of a field that is the same in the whole index. */
export function constantOf({ name, definition }: Field, scope: Scope): string | undefined {
  if (name === "_index") return scope.index;
  return definition.type === "constant_keyword" && definition.value !== undefined
    ? String(definition.value)
    : undefined;
}

/** Whether such a field matches, or undefined for any other field. `_index` answers to an index's aliases too. */
export function matchConstant(field: Field, scope: Scope, matches: (value: string) => boolean): Predicate | undefined {
  const only = constantOf(field, scope);
  if (only === undefined) return undefined;
  return [only, ...((field.name === "_index" && scope.aliases) || [])].some((value) => matches(value)) ? ALL : NONE;
}

/** Reads `["title^3", "host.*"]`. */
export function readWeights(fields: unknown): Weights {
  return new Map(
    toList(fields).map((entry) => {
      const [name = "", boost = "1"] = toText(entry, "fields").split("^");
      if (name === "") throw illegalArgument("supplied field is null or empty");
      if (!/^(\d+\.?\d*|\.\d+)$/.test(boost)) throw illegalArgument(`For input string: "${boost}"`);
      return [name, Number(boost)];
    }),
  );
}

export function defaultWeights({ settings }: Scope): Weights {
  return readWeights(settings?.["query.default_field"] ?? "*");
}

/** The mapped fields that names and patterns reach. With a suffix, a field gives way to the one so named, if any. */
export function resolveFields(scope: Scope, weights: Weights, suffix = ""): WeightedField[] {
  const found = new Map<string, WeightedField>();
  for (const [pattern, boost] of weights) {
    for (const name of pattern.includes("*") ? namesWithText(scope, pattern) : [pattern]) {
      const field = (suffix && findField(scope.mapping, name + suffix)) || findField(scope.mapping, name);
      if (field) found.set(field.name, { field, boost: boost * (found.get(field.name)?.boost ?? 1) });
    }
  }
  return [...found.values()];
}

function namesWithText({ mapping }: Scope, pattern: string): string[] {
  return [...definitionsOf(mapping)].flatMap(([name, definition]) => {
    if (isContainer(definition) || isListed(TEXTLESS, definition.type)) return [];
    if (parentsOf(name).some((parent) => isHidden(mapping.get(parent)))) return [];
    // An alias counts as the field that it stands for, so a pattern that has both searches it once.
    if (fitsGlob(pattern, name)) return definition.type === "alias" ? String(definition.path) : name;
    return definition.inferred && fitsGlob(pattern, `${name}.keyword`) ? `${name}.keyword` : [];
  });
}

function isHidden(holder: Record<string, unknown> | undefined): boolean {
  return holder?.type === "nested" && !holder.include_in_parent && !holder.include_in_root;
}

export function hasValue(field: Field, scope: Scope): Predicate {
  if (constantOf(field, scope) !== undefined) return ALL;
  // A field that is only stored is still listed in `_field_names`.
  if (!field.searchable && !field.definition.store) return NONE;
  return { op: "exists", column: field.column, words: !field.whole };
}

/** Whether a field, any field of an object, or any that fits a pattern has a value. */
export function anyValue(scope: Scope, pattern: string): Predicate {
  if (isListed(ALWAYS_THERE, pattern)) return ALL;
  if (pattern === "_source" && scope.index) throw queryError("The _source field is not searchable");
  const definitions = definitionsOf(scope.mapping);
  const fits = (name: string): boolean => fitsGlob(pattern, name);
  const leaves = [...definitions].filter(([, definition]) => !isContainer(definition));
  const own = leaves.filter(([name, { inferred }]) => fits(name) || (inferred && fits(`${name}.keyword`)));
  const reached = own.length > 0 ? own : leaves.filter(([name]) => parentsOf(name).some(fits));
  const tests = reached.map(([name, definition]) => {
    if (!unservedPart(definition)) return hasValue(findField(scope.mapping, name) as Field, scope);
    // A field that cannot be searched here still records that it has a value.
    return hasValue({ ...toField(name, definition), whole: true }, scope);
  });
  const unlisted = own.length === 0 && !pattern.includes("*") ? findField(scope.mapping, pattern) : undefined;
  return or(unlisted ? [hasValue(unlisted, scope)] : tests);
}
