import { isObject, type JsonObject, type Leaf, textOf } from "../../../http/exact-json.ts";
import { illegalArgument, parsingError } from "../errors.ts";
import { type Keys, readObject, toNumber } from "../input.ts";
import type { Field } from "../mapping/mapping.ts";
import type { Matcher } from "../patterns.ts";
import { bestOf, fixed, productOf, sumOf, when } from "../plan/formulas.ts";
import { and, atLeast, NONE, not, or, type Predicate, type Score } from "../plan/plan.ts";
import type { Scope } from "./scope.ts";

/** A query, lowered: which documents match, and how well. */
export interface Clause {
  filter: Predicate;
  score: Score;
  /** The queries in it that have a `_name`. Their scores leave out the boosts of those around them. */
  named?: Named[];
  /** What it looks for in text, which is what gets highlighted. */
  sought?: Sought[];
  /** Set when it is a plain Boolean of these, which `minimum_should_match` and a query string can take apart. */
  members?: Member[];
}

export interface Named {
  name: string;
  filter: Predicate;
  score: Score;
}

/** A term, or with several `terms` a phrase. They test the field's words, or else its whole values. */
export interface Sought {
  field: Field;
  words: boolean;
  terms: Matcher[];
  slop?: number;
}

export type Occur = "must" | "filter" | "should" | "must_not";

export interface Member {
  occur: Occur;
  clause: Clause;
}

export type Lowering = (body: JsonObject, scope: Scope) => Clause;

export const NO_MATCH: Clause = constant(NONE, 0);

export function constant(filter: Predicate, value = 1): Clause {
  return { filter, score: fixed(value) };
}

export function boosted(clause: Clause, boost: number): Clause {
  return boost === 1 ? clause : { ...clause, score: productOf([clause.score, fixed(boost)]), members: undefined };
}

/** Applies the `boost` and `_name` that every query may have. */
export function finished(options: JsonObject, clause: Clause): Clause {
  const boost = toNumber(options.boost ?? 1, "boost");
  if (boost < 0) throw illegalArgument("negative [boost] are not allowed.");
  const { filter, score, named = [], sought } = boosted(clause, boost);
  const own = options._name === undefined ? [] : [{ name: textOf(toLeaf(options._name, "_name")), filter, score }];
  return { filter, score, sought, named: [...named, ...own] };
}

/** Lucene's Boolean query. With no required member, one optional one must match. */
export function booleanOf(members: Member[], minimum?: unknown): Clause {
  const withOccur = (...occurs: Occur[]): Clause[] =>
    members.flatMap(({ occur, clause }) => (occurs.includes(occur) ? clause : []));
  const filtersOf = (clauses: Clause[]): Predicate[] => clauses.map(({ filter }) => filter);
  const [required, optional] = [withOccur("must", "filter"), withOccur("should")];
  const asked = minimumShouldMatch(minimum ?? 0, optional.length);
  const needed = required.length === 0 && optional.length > 0 ? Math.max(1, asked) : asked;
  const excluded = or(filtersOf(withOccur("must_not")));
  return {
    filter: and([...filtersOf(required), atLeast(needed, filtersOf(optional)), not(excluded)]),
    score: sumOf([
      ...withOccur("must").map(({ score }) => score),
      ...optional.map(({ filter, score }) => (needed === optional.length ? score : when(filter, score))),
    ]),
    named: members.flatMap(({ clause }) => clause.named ?? []),
    sought: [...required, ...optional].flatMap(({ sought }) => sought ?? []),
    members,
  };
}

/** One clause as it is, and several as members of a Boolean. Nothing for none. */
export function joined(clauses: Clause[], occur: Occur): Clause | undefined {
  return clauses.length > 1 ? booleanOf(clauses.map((clause) => ({ occur, clause }))) : clauses[0];
}

/** As in Elasticsearch, it has no effect on what is not a Boolean, such as a single word. */
export function withMinimum(clause: Clause, minimum: unknown): Clause {
  return clause.members && minimum !== undefined && minimum !== null ? booleanOf(clause.members, minimum) : clause;
}

/** Matches when any does, with the best score and a share of the others. Nothing for none. */
export function bestAmong(clauses: Clause[], tieBreaker: number): Clause | undefined {
  if (clauses.length < 2) return clauses[0];
  const possible = clauses.filter(({ filter }) => filter !== NONE);
  const figures = new Set(possible.map(({ score }) => (score.op === "constant" ? score.value : undefined)));
  const isUniform = possible.length === 1 || (tieBreaker === 0 && figures.size === 1 && !figures.has(undefined));
  return {
    filter: or(possible.map(({ filter }) => filter)),
    score: isUniform
      ? (possible[0] as Clause).score
      : bestOf(
          possible.map(({ filter, score }) => when(filter, score)),
          tieBreaker,
        ),
    named: clauses.flatMap(({ named }) => named ?? []),
    sought: clauses.flatMap(({ sought }) => sought ?? []),
  };
}

export function readTieBreaker(value: unknown, otherwise: number): number {
  const share = toNumber(value ?? otherwise, "tie_breaker");
  if (share < 0 || share > 1) throw illegalArgument("tieBreakerMultiplier must be in [0, 1]");
  return share;
}

/** A query's own keys, beside those that every query has. */
export function readOptions(body: unknown, query: string, { served, unserved }: Keys): JsonObject {
  return readObject(body, query, { served: `${served} boost _name`, unserved }, (key) =>
    parsingError(`[${query}] query does not support [${key}]`),
  );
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
function minimumShouldMatch(value: unknown, optional: number): number {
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
