import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import { illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { isListed, toBoolean, toList, toNumber } from "../input.ts";
import { fixed, productOf, sumOf, when } from "../plan/formulas.ts";
import { ALL, NONE } from "../plan/plan.ts";
import {
  bestAmong,
  booleanOf,
  boosted,
  type Clause,
  constant,
  finished,
  type Lowering,
  NO_MATCH,
  readOptions,
  readTieBreaker,
} from "./clause.ts";
import { MATCH_QUERIES } from "./match-queries.ts";
import { queryString } from "./query-string/lower.ts";
import { simpleQueryString } from "./query-string/lower-simple.ts";
import type { Scope } from "./scope.ts";
import { TERM_QUERIES } from "./term-queries.ts";

/** Elasticsearch's limit is a setting. This is as far as the stack surely goes. */
const DEEPEST = 300;

type Compound = (body: JsonObject, inner: (query: unknown) => Clause) => Clause;

const bool: Compound = (body, inner) => {
  const options = readOptions(body, "bool", {
    served: "must filter should must_not minimum_should_match adjust_pure_negative",
  });
  const members = (["must", "filter", "should", "must_not"] as const).flatMap((occur) =>
    toList(options[occur]).map((query) => ({ occur, clause: inner(query) })),
  );
  if (members.length === 0) return finished(options, constant(ALL));
  const clause = booleanOf(members, options.minimum_should_match);
  const isEmpty =
    !toBoolean(options.adjust_pure_negative ?? true) && members.every(({ occur }) => occur === "must_not");
  return finished(options, isEmpty ? { ...clause, filter: NONE } : clause);
};

const constantScore: Compound = (body, inner) => {
  const options = readOptions(body, "constant_score", { served: "filter" });
  if (options.filter === undefined) throw parsingError("[constant_score] requires a 'filter' element");
  return finished(options, { ...inner(options.filter), score: fixed(1) });
};

const disMax: Compound = (body, inner) => {
  const options = readOptions(body, "dis_max", { served: "queries tie_breaker" });
  if (options.queries === undefined) throw parsingError("[dis_max] requires 'queries' field with at least one clause");
  return finished(
    options,
    bestAmong(toList(options.queries).map(inner), readTieBreaker(options.tie_breaker, 0)) ?? NO_MATCH,
  );
};

const boosting: Compound = (body, inner) => {
  const options = readOptions(body, "boosting", { served: "positive negative negative_boost" });
  const missing = ["positive", "negative"].find((key) => options[key] === undefined);
  if (missing) throw parsingError(`[boosting] query requires '${missing}' query to be set'`);
  const factor = toNumber(options.negative_boost ?? -1, "negative_boost");
  if (factor < 0) throw parsingError("[boosting] query requires 'negative_boost' to be set to be a positive value'");
  const [positive, negative] = [inner(options.positive), inner(options.negative)];
  return finished(options, {
    ...positive,
    score: productOf([positive.score, sumOf([fixed(1), when(negative.filter, fixed(factor - 1))])]),
    named: [positive, negative].flatMap(({ named }) => named ?? []),
  });
};

const matchAll: Lowering = (body) => finished(readOptions(body, "match_all", { served: "" }), constant(ALL));
const matchNone: Lowering = (body) => finished(readOptions(body, "match_none", { served: "" }), NO_MATCH);

const COMPOUNDS = new Map(Object.entries({ bool, constant_score: constantScore, dis_max: disMax, boosting }));
const LEAVES = new Map<string, Lowering>(
  Object.entries({
    ...TERM_QUERIES,
    ...MATCH_QUERIES,
    query_string: queryString,
    simple_query_string: simpleQueryString,
    match_all: matchAll,
    match_none: matchNone,
  }),
);

const UNSERVED = `combined_fields function_score script script_score terms_set intervals more_like_this nested has_child
  has_parent parent_id percolate wrapper pinned rule rule_query rank_feature knn sparse_vector text_expansion
  weighted_tokens semantic shape geo_shape geo_distance geo_bounding_box geo_polygon geo_grid span_term span_near span_or
  span_not span_first span_multi span_within span_containing span_field_masking field_masking_span`;

/** The queries that lie directly inside a compound one. */
export function innerQueries(query: unknown): unknown[] {
  return Object.entries(isObject(query) ? query : {}).flatMap(([name, body]) =>
    COMPOUNDS.has(name) && isObject(body) ? Object.values(body).flat().filter(isObject) : [],
  );
}

/** Lowers Query DSL to the plan. */
export function lowerQuery(query: unknown, scope: Scope, boost = 1): Clause {
  return boosted(lowerAt(0, query, scope), boost);
}

function lowerAt(depth: number, query: unknown, scope: Scope): Clause {
  if (depth > DEEPEST) {
    throw illegalArgument(
      "The nested depth of the query exceeds the maximum nested depth for queries set in [indices.query.bool.max_nested_depth]",
    );
  }
  if (!isObject(query)) throw parsingError("[_na] query malformed, must start with start_object");
  const [name, other] = Object.keys(query);
  if (name === undefined) throw illegalArgument("query malformed, empty clause found");
  const [leaf, compound] = [LEAVES.get(name), COMPOUNDS.get(name)];
  if (!leaf && !compound && !isListed(UNSERVED, name)) throw parsingError(`unknown query [${name}]`);
  const body = query[name];
  if (!isObject(body)) throw parsingError(`[${name}] query malformed, no start_object after query name`);
  if (other !== undefined)
    throw parsingError(`[${name}] malformed query, expected [END_OBJECT] but found [FIELD_NAME]`);
  if (leaf) return leaf(body, scope);
  if (compound) return compound(body, (inner) => lowerAt(depth + 1, inner, scope));
  throw new Unsupported(`the [${name}] query`);
}
