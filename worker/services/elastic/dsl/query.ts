import { isObject } from "../../../datasets/json.ts";
import { illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { isListed, toBoolean, toList } from "../input.ts";
import { ALL, and, not, or } from "../plan/plan.ts";
import {
  boostOf,
  type Clause,
  constant,
  type Lowering,
  minimumShouldMatch,
  NO_MATCH,
  readOptions,
  some,
  sumOf,
} from "./clause.ts";
import { match } from "./match-query.ts";
import type { Scope } from "./scope.ts";
import { exists, ids, range, term, terms } from "./term-queries.ts";

const bool: Lowering = (body, scope, outerBoost) => {
  const options = readOptions(body, "bool", {
    served: "must filter should must_not minimum_should_match adjust_pure_negative",
  });
  if (!toBoolean(options.adjust_pure_negative ?? true)) throw new Unsupported("[adjust_pure_negative] in [bool]");
  const boost = outerBoost * boostOf(options);
  const lower = (key: string): Clause[] => toList(options[key]).map((query) => lowerQuery(query, scope, boost));
  const [must, filter, should, mustNot] = [lower("must"), lower("filter"), lower("should"), lower("must_not")];
  const required = [...must, ...filter];
  if (required.length + should.length + mustNot.length === 0) return constant(ALL, boost);

  const asked = minimumShouldMatch(options.minimum_should_match ?? 0, should.length);
  const optional = some(should, required.length === 0 && should.length > 0 ? Math.max(1, asked) : asked);
  const excluded = or(mustNot.map((clause) => clause.filter));
  return {
    filter: and([...required.map((clause) => clause.filter), optional.filter, not(excluded)]),
    score: sumOf([...must.map(({ score }) => score), optional.score]),
  };
};

const matchAll: Lowering = (body, _scope, boost) =>
  constant(ALL, boost * boostOf(readOptions(body, "match_all", { served: "" })));

const matchNone: Lowering = (body) => {
  readOptions(body, "match_none", { served: "" });
  return NO_MATCH;
};

const QUERIES = new Map(
  Object.entries({ bool, term, terms, ids, range, exists, match, match_all: matchAll, match_none: matchNone }),
);

const UNSERVED = `match_phrase match_phrase_prefix match_bool_prefix multi_match combined_fields query_string
  simple_query_string prefix wildcard regexp fuzzy constant_score dis_max boosting function_score script script_score
  terms_set intervals more_like_this nested has_child has_parent parent_id percolate wrapper pinned rule rule_query
  rank_feature distance_feature knn sparse_vector text_expansion weighted_tokens semantic shape geo_shape geo_distance
  geo_bounding_box geo_polygon geo_grid span_term span_near span_or span_not span_first span_multi span_within
  span_containing span_field_masking field_masking_span`;

/** Lowers Query DSL to the plan. */
export function lowerQuery(query: unknown, scope: Scope, boost = 1): Clause {
  if (!isObject(query)) throw parsingError("[_na] query malformed, must start with start_object");
  const [name, other] = Object.keys(query);
  if (name === undefined) throw illegalArgument("query malformed, empty clause found");
  const lowering = QUERIES.get(name);
  if (!lowering && !isListed(UNSERVED, name)) throw parsingError(`unknown query [${name}]`);
  const body = query[name];
  if (!isObject(body)) throw parsingError(`[${name}] query malformed, no start_object after query name`);
  if (other !== undefined)
    throw parsingError(`[${name}] malformed query, expected [END_OBJECT] but found [FIELD_NAME]`);
  if (!lowering) throw new Unsupported(`the [${name}] query`);
  return lowering(body, scope, boost);
}
