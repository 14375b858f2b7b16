import { textOf } from "../../../datasets/json.ts";
import { analyse } from "../../../datasets/words.ts";
import { ElasticError, illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { toBoolean } from "../input.ts";
import { findField } from "../mapping/mapping.ts";
import { ALL } from "../plan/plan.ts";
import {
  boostOf,
  type Clause,
  constant,
  type Lowering,
  minimumShouldMatch,
  NO_MATCH,
  readFieldQuery,
  some,
  toLeaf,
} from "./clause.ts";
import { refuseCidr, termClause } from "./term-queries.ts";

const KEYS = {
  // The last five do nothing without fuzziness or synonyms.
  served: `query operator minimum_should_match zero_terms_query lenient
    prefix_length max_expansions fuzzy_transpositions fuzzy_rewrite auto_generate_synonyms_phrase_query`,
  unserved: "fuzziness analyzer",
};

export const match: Lowering = (body, scope, outerBoost) => {
  const [name, options] = readFieldQuery(body, "match", KEYS, "query");
  const leaf = toLeaf(options.query, "match");
  const boost = outerBoost * boostOf(options);
  const operator = String(options.operator ?? "or").toLowerCase();
  if (operator !== "or" && operator !== "and") throw illegalArgument(`No operator found for [${options.operator}]`);
  const onNoWords = String(options.zero_terms_query ?? "none").toLowerCase();
  if (onNoWords !== "none" && onNoWords !== "all")
    throw parsingError(`Unsupported zero_terms_query value [${onNoWords}]`);

  const field = findField(scope.mapping, name);
  if (!field) return NO_MATCH;
  refuseCidr(field, textOf(leaf));
  if (!field.analysed) {
    try {
      return termClause(field, leaf, scope, boost);
    } catch (error) {
      if (toBoolean(options.lenient) && error instanceof ElasticError && !(error instanceof Unsupported))
        return NO_MATCH;
      throw error;
    }
  }

  const { column } = field;
  const clauses = analyse(textOf(leaf)).map(
    (word): Clause => ({
      filter: { op: "word", column, word },
      score: {
        op: "product",
        of: [
          { op: "bm25", term: { column, words: true, value: word } },
          { op: "constant", value: boost },
        ],
      },
    }),
  );
  if (clauses.length === 0) return onNoWords === "all" ? constant(ALL, boost) : NO_MATCH;
  if (clauses.length === 1) return some(clauses, 1);
  const needed = minimumShouldMatch(options.minimum_should_match ?? 0, operator === "and" ? 0 : clauses.length);
  // With `and` no word is optional, so asking for some optional ones matches nothing.
  if (operator === "and") return needed > 0 ? NO_MATCH : some(clauses, clauses.length);
  return some(clauses, Math.max(1, needed));
};
