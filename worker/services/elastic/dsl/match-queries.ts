import { type JsonObject, textOf } from "../../../http/exact-json.ts";
import { illegalArgument, parsingError } from "../errors.ts";
import { toBoolean, toInteger } from "../input.ts";
import { findField } from "../mapping/mapping.ts";
import { ALL } from "../plan/plan.ts";
import {
  constant,
  finished,
  type Lowering,
  NO_MATCH,
  readFieldQuery,
  readOptions,
  readTieBreaker,
  toLeaf,
} from "./clause.ts";
import { defaultWeights, readWeights, resolveFields } from "./fields.ts";
import { readEdits, readFuzziness } from "./inexact.ts";
import type { Scope } from "./scope.ts";
import { readAnalyser, readOccur, readTextType, type TextSearch, type TextType, textClause } from "./text.ts";

const BOOLEAN_KEYS = `query analyzer operator minimum_should_match fuzziness prefix_length max_expansions
  fuzzy_transpositions fuzzy_rewrite`;
/** No analyser that is served has synonyms, so the last changes nothing. */
const MATCH_KEYS = `${BOOLEAN_KEYS} zero_terms_query lenient auto_generate_synonyms_phrase_query`;
const PHRASE_KEYS = "query analyzer slop zero_terms_query";

function readSearch(options: JsonObject, query: string, type: TextType, scope: Scope): TextSearch {
  const onNoWords = String(options.zero_terms_query ?? "none").toLowerCase();
  if (onNoWords !== "none" && onNoWords !== "all")
    throw parsingError(`Unsupported zero_terms_query value [${onNoWords}]`);
  const slop = toInteger(options.slop ?? 0, "slop");
  if (slop < 0) throw illegalArgument("No negative slop allowed.");
  return {
    scope,
    type,
    slop,
    occur: readOccur(options.operator),
    isLenient: toBoolean(options.lenient),
    analyser: readAnalyser(options.analyzer, query, scope),
    edits: options.fuzziness === undefined ? undefined : readEdits(options.fuzziness),
    fuzziness: readFuzziness({
      ...options,
      transpositions: options.fuzzy_transpositions,
      rewrite: options.fuzzy_rewrite,
    }),
    minimum: options.minimum_should_match,
    onNoWords: onNoWords === "all" ? constant(ALL) : NO_MATCH,
  };
}

function onOneField(query: string, type: TextType, served: string): Lowering {
  return (body, scope) => {
    const [name, options] = readFieldQuery(body, query, { served }, "query");
    const text = textOf(toLeaf(options.query, query));
    const search = readSearch(options, query, type, scope);
    const field = findField(scope.mapping, name);
    return finished(options, textClause(field ? [{ field, boost: 1 }] : [], text, search) ?? NO_MATCH);
  };
}

const multiMatch: Lowering = (body, scope) => {
  const options = readOptions(body, "multi_match", { served: `${MATCH_KEYS} fields type slop tie_breaker` });
  if (options.query === undefined) throw parsingError("No text specified for multi_match query");
  const type = readTextType(options.type, "multi_match");
  const search = readSearch(options, "multi_match", type, scope);
  if (search.edits && (type === "cross_fields" || type.startsWith("phrase")))
    throw parsingError(`Fuzziness not allowed for type [${type}]`);
  if (search.slop && type === "bool_prefix") throw parsingError("[slop] not allowed for type [bool_prefix]");
  const given = readWeights(options.fields);
  const weights = given.size > 0 ? given : defaultWeights(scope);
  const clause = textClause(resolveFields(scope, weights), textOf(toLeaf(options.query, "multi_match")), {
    ...search,
    isLenient: toBoolean(options.lenient ?? weights.has("*")),
    tieBreaker: options.tie_breaker === undefined ? undefined : readTieBreaker(options.tie_breaker, 0),
  });
  return finished(options, clause ?? NO_MATCH);
};

export const MATCH_QUERIES = {
  match: onOneField("match", "best_fields", MATCH_KEYS),
  match_phrase: onOneField("match_phrase", "phrase", PHRASE_KEYS),
  match_phrase_prefix: onOneField("match_phrase_prefix", "phrase_prefix", `${PHRASE_KEYS} max_expansions`),
  match_bool_prefix: onOneField("match_bool_prefix", "bool_prefix", BOOLEAN_KEYS),
  multi_match: multiMatch,
};
