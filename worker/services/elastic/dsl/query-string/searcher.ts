import { ANALYSERS, type Analyser } from "../../../../datasets/words.ts";
import { type JsonObject, textOf } from "../../../../http/exact-json.ts";
import { parsingError } from "../../errors.ts";
import { toBoolean, toText } from "../../input.ts";
import { analyserOf, type Field } from "../../mapping/mapping.ts";
import { parseWildcard } from "../../patterns.ts";
import { bestAmong, boosted, type Clause, joined, NO_MATCH, toLeaf } from "../clause.ts";
import { leniently, resolveFields, type WeightedField, type Weights } from "../fields.ts";
import { fuzzyClause, prefixClause, readFuzziness, regexpClause, type Target, wildcardClause } from "../inexact.ts";
import type { Scope } from "../scope.ts";
import { limitClauses, readAnalyser, readOccur, type TextSearch, textClause, tieBreakerOf } from "../text.ts";
import { wordClause } from "../values.ts";

/** The options that both kinds of query string have. No analyser that is served has synonyms. */
export const SHARED_KEYS = `query fields default_operator analyzer analyze_wildcard lenient minimum_should_match
  quote_field_suffix fuzzy_prefix_length fuzzy_max_expansions fuzzy_transpositions auto_generate_synonyms_phrase_query`;

const WHOLE = ANALYSERS.get("keyword") as Analyser;

export function readQueryText(options: JsonObject, query: string): string {
  const text = options.query;
  if (text === undefined || text === null) throw parsingError(`[${query}] must be provided with a [query]`);
  return textOf(toLeaf(text, query));
}

/** Looks for the pieces of a query string, each in the fields that `weights` name. */
export class Searcher {
  readonly search: TextSearch;
  readonly #quoteAnalyser?: Analyser;
  readonly #quoteSuffix: string;
  readonly #analysesPrefixes: boolean;
  #clauses = 0;

  constructor(
    options: JsonObject,
    query: string,
    scope: Scope,
    defaults: Weights,
    how: Pick<TextSearch, "type" | "tieBreaker">,
  ) {
    this.search = {
      ...how,
      scope,
      occur: readOccur(options.default_operator),
      isLenient: toBoolean(options.lenient ?? defaults.has("*")),
      analyser: readAnalyser(options.analyzer, query, scope),
      fuzziness: readFuzziness({
        prefix_length: options.fuzzy_prefix_length,
        max_expansions: options.fuzzy_max_expansions,
        transpositions: options.fuzzy_transpositions,
        rewrite: options.fuzzy_rewrite,
      }),
    };
    this.#quoteAnalyser = readAnalyser(options.quote_analyzer, query, scope) ?? this.search.analyser;
    this.#quoteSuffix = toText(options.quote_field_suffix ?? "", "quote_field_suffix");
    this.#analysesPrefixes = toBoolean(options.analyze_wildcard);
  }

  text(weights: Weights, text: string): Clause | undefined {
    return textClause(this.#fields(weights, text), text, this.search);
  }

  phrase(weights: Weights, text: string, slop: number): Clause | undefined {
    const search: TextSearch = { ...this.search, type: "phrase", slop, analyser: this.#quoteAnalyser };
    return textClause(this.#fields(weights, text, this.#quoteSuffix), text, search);
  }

  prefix(weights: Weights, text: string): Clause | undefined {
    return this.#onTerms(weights, text, (target, analyser) => {
      if (!target.words) return prefixClause(target, text);
      const words = this.#analysesPrefixes ? analyser.split(text) : [analyser.normalise(text)];
      const clauses = words.map((word, at) =>
        at < words.length - 1 ? wordClause(target.field, word) : prefixClause(target, word),
      );
      return joined(clauses, this.search.occur);
    });
  }

  wildcard(weights: Weights, pattern: string): Clause | undefined {
    return this.#onTerms(weights, "", (target, analyser) =>
      wildcardClause(target, parseWildcard(target.words ? analyser.normalise(pattern) : pattern)),
    );
  }

  regexp(weights: Weights, pattern: string): Clause | undefined {
    return this.#onTerms(weights, "", (target) =>
      regexpClause(target, this.search.analyser?.normalise(pattern) ?? pattern),
    );
  }

  fuzzy(weights: Weights, text: string, edits: number): Clause | undefined {
    return this.#onTerms(weights, "", (target, analyser) =>
      fuzzyClause(target, analyser.normalise(text), edits, this.search.fuzziness),
    );
  }

  /** One clause for each field, of which the best counts. */
  onFields(weights: Weights, lower: (field: Field) => Clause | undefined, text = ""): Clause | undefined {
    const fields = this.#fields(weights, text);
    const clauses = fields.flatMap(({ field, boost }) => {
      const clause = leniently(this.search.isLenient, () => lower(field));
      return clause ? boosted(clause, boost) : [];
    });
    return fields.length > 0 ? bestAmong(clauses, tieBreakerOf(this.search)) : NO_MATCH;
  }

  /** What normalises a term for a field's words, or for its whole values. */
  analyserFor(field: Field, words: boolean): Analyser {
    return this.search.analyser ?? (words ? analyserOf(field, "search") : WHOLE);
  }

  /** Production may map a dataset's string either way, so a pattern finds it by a word or by its whole value. */
  #onTerms(
    weights: Weights,
    text: string,
    lower: (target: Target, analyser: Analyser) => Clause | undefined,
  ): Clause | undefined {
    const { scope } = this.search;
    const inField = (field: Field): Clause | undefined => {
      const ways = [true, false].filter((words) => (words ? field.analysed : field.whole));
      return bestAmong(
        ways.flatMap((words) => lower({ field, words, scope }, this.analyserFor(field, words)) ?? []),
        0,
      );
    };
    return this.onFields(weights, inField, text);
  }

  #fields(weights: Weights, text: string, suffix?: string): WeightedField[] {
    const fields = resolveFields(this.search.scope, weights, suffix);
    this.#clauses += Math.max(1, fields.length) * (text.match(/[\p{L}\p{N}]+/gu)?.length ?? 1);
    limitClauses(this.#clauses);
    return fields;
  }
}
