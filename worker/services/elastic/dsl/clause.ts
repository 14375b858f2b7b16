import { isObject, type JsonObject, type Leaf } from "../../../datasets/json.ts";
import { illegalArgument, parsingError } from "../errors.ts";
import { type Keys, readObject, toNumber } from "../input.ts";
import { atLeast, NONE, type Predicate, type Score } from "../plan/plan.ts";
import type { Scope } from "./scope.ts";

/** A query, lowered: which documents match, and how well. */
export interface Clause {
  filter: Predicate;
  score: Score;
}

/** `boost` is the product of the boosts of the queries around this one. */
export type Lowering = (body: JsonObject, scope: Scope, boost: number) => Clause;

export const NO_MATCH: Clause = constant(NONE, 0);

export function constant(filter: Predicate, value: number): Clause {
  return { filter, score: { op: "constant", value } };
}

export function sumOf(scores: Score[]): Score {
  const value = scores.reduce((sum, score) => sum + (score.op === "constant" ? score.value : 0), 0);
  const varying = scores.filter((score) => score.op !== "constant");
  return varying.length ? { op: "sum", of: [...varying, { op: "constant", value }] } : { op: "constant", value };
}

/** Clauses of which `needed` must match. Each one that does adds its score. */
export function some(clauses: Clause[], needed: number): Clause {
  const scores = clauses.map(
    ({ filter, score }): Score => (needed === clauses.length ? score : { op: "when", holds: filter, score }),
  );
  return {
    filter: atLeast(
      needed,
      clauses.map(({ filter }) => filter),
    ),
    score: sumOf(scores),
  };
}

/** A query's own keys, beside those that every query has. */
export function readOptions(body: unknown, query: string, { served, unserved = "" }: Keys): JsonObject {
  return readObject(body, query, { served: `${served} boost`, unserved: `${unserved} _name` }, (key) =>
    parsingError(`[${query}] query does not support [${key}]`),
  );
}

export function boostOf(options: JsonObject): number {
  const boost = toNumber(options.boost ?? 1, "boost");
  if (boost < 0) throw illegalArgument("negative [boost] are not allowed.");
  return boost;
}

/** Reads `{field: {…}}`, or `{field: value}` as short for `{field: {[shorthand]: value}}`. */
export function readFieldQuery(body: JsonObject, query: string, keys: Keys, shorthand?: string): [string, JsonObject] {
  const [name, other] = Object.keys(body);
  if (name === undefined) throw illegalArgument("field name is null or empty");
  if (other !== undefined) {
    throw parsingError(`[${query}] query doesn't support multiple fields, found [${name}] and [${other}]`);
  }
  const value = body[name];
  if (isObject(value)) return [name, readOptions(value, query, keys)];
  if (!shorthand) throw parsingError(`[${query}] query does not support [${name}]`);
  return [name, { [shorthand]: value }];
}

export function toLeaf(value: unknown, query: string): Leaf {
  if (value === null || value === undefined) throw illegalArgument(`[${query}] requires a value that is not null`);
  if (typeof value === "object")
    throw parsingError(`[${query}] query does not support an array or an object as a value`);
  return value as Leaf;
}

/** Reads `2`, `-1`, `75%` and `3<90%`. */
export function minimumShouldMatch(value: unknown, optional: number): number {
  let rule = String(value).trim();
  if (rule.includes("<")) {
    const steps = rule
      .replace(/\s*<\s*/g, "<")
      .split(" ")
      .map((step) => step.split("<"));
    rule = steps.findLast(([above]) => optional > Number(above))?.[1] ?? "100%";
  }
  const [, amount, percent] = /^([+-]?\d+)(%?)$/.exec(rule) ?? [];
  if (!amount) throw illegalArgument(`For input string: "${rule}"`);
  const count = percent ? Math.trunc((optional * Number(amount)) / 100) : Number(amount);
  return Math.max(0, Number(amount) < 0 ? optional + count : count);
}
