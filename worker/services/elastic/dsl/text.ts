import { ANALYSERS, type Analyser } from "../../../datasets/words.ts";
import { ElasticError, illegalArgument, Unsupported } from "../errors.ts";
import { isListed } from "../input.ts";
import { analyserOf, type Field } from "../mapping/mapping.ts";
import type { Phrase } from "../plan/plan.ts";
import { bestAmong, boosted, type Clause, constant, joined, NO_MATCH, withMinimum } from "./clause.ts";
import { leniently, queryError, requireSearchable, typeOf, type WeightedField } from "./fields.ts";
import { type Fuzziness, fuzzyClause, prefixClause } from "./inexact.ts";
import type { Scope } from "./scope.ts";
import { isAddressFor, termClause, wordClause } from "./values.ts";

const TEXT_TYPES = ["best_fields", "most_fields", "cross_fields", "phrase", "phrase_prefix", "bool_prefix"] as const;
export type TextType = (typeof TEXT_TYPES)[number];

/** How a text is looked for. Every full-text query comes down to this. */
export interface TextSearch {
  scope: Scope;
  type: TextType;
  occur: "must" | "should";
  isLenient: boolean;
  /** In place of each field's own. */
  analyser?: Analyser;
  tieBreaker?: number;
  slop?: number;
  edits?: (term: string) => number;
  /** Its `expansions` also limit the prefix that ends a phrase. */
  fuzziness: Fuzziness;
  minimum?: unknown;
  /** What a text with no words gives. Left out, it gives no clause at all. */
  onNoWords?: Clause;
}

/** Elasticsearch works its limit out from its heap. This is what a large node has. */
const MOST_CLAUSES = 32_768;
const UNSERVED_ANALYSERS = `stop pattern fingerprint snowball classic arabic armenian basque bengali brazilian bulgarian
  catalan chinese cjk czech danish dutch english estonian finnish french galician german greek hindi hungarian indonesian
  irish italian latvian lithuanian norwegian persian portuguese romanian russian serbian sorani spanish swedish thai turkish`;

export function readAnalyser(name: unknown, query: string, { index, settings = {} }: Scope): Analyser | undefined {
  if (name === undefined || name === null) return undefined;
  const isCustom = Object.keys(settings).some((key) => key.startsWith(`analysis.analyzer.${name}.`));
  if (isCustom || isListed(UNSERVED_ANALYSERS, String(name))) throw new Unsupported(`the analyzer [${name}]`);
  const analyser = ANALYSERS.get(String(name));
  if (!analyser && index) throw queryError(`[${query}] analyzer [${name}] not found`);
  return analyser;
}

export function readOccur(operator: unknown): TextSearch["occur"] {
  const name = String(operator ?? "or").toUpperCase();
  if (name !== "OR" && name !== "AND")
    throw illegalArgument(`No enum constant org.elasticsearch.index.query.Operator.${name}`);
  return name === "OR" ? "should" : "must";
}

export function readTextType(value: unknown, query: string): TextType {
  const type = TEXT_TYPES.find((name) => name === (value ?? "best_fields"));
  if (!type)
    throw new ElasticError(400, "parse_exception", `failed to parse [${query}] query type [${value}]. unknown type.`);
  return type;
}

export function tieBreakerOf({ type, tieBreaker }: TextSearch): number {
  return tieBreaker ?? (type === "most_fields" || type === "bool_prefix" ? 1 : 0);
}

/** Stops a query from growing, as words times fields, past what can be held. */
export function limitClauses(count: number): void {
  if (count > MOST_CLAUSES) throw new ElasticError(400, "too_many_clauses", `maxClauseCount is set to ${MOST_CLAUSES}`);
}

/** Looks for a text in fields. Nothing when it has no words for any of them. */
export function textClause(fields: WeightedField[], text: string, search: TextSearch): Clause | undefined {
  if (fields.length === 0) return NO_MATCH;
  limitClauses(fields.length * (text.match(/[\p{L}\p{N}]+/gu)?.length ?? 0));
  const groups =
    search.type === "cross_fields"
      ? [
          ...Map.groupBy(
            fields,
            ({ field }) => analyserFor(field, text, search) ?? field.definition.filters?.join(),
          ).values(),
        ]
      : fields.map((field) => [field]);
  const clauses = groups.flatMap((group) => {
    const [{ field, boost }] = group as [WeightedField];
    const found =
      group.length > 1
        ? acrossFields(group, text, search)
        : leniently(search.isLenient, () => inField(field, text, search));
    const clause = found ?? search.onNoWords;
    return clause ? boosted(withMinimum(clause, search.minimum), group.length > 1 ? 1 : boost) : [];
  });
  return bestAmong(clauses, tieBreakerOf(search));
}

/** Nothing when the field takes the text whole. */
function analyserFor(field: Field, text: string, { analyser, type }: TextSearch): Analyser | undefined {
  if (isAddressFor(field, text) && !type.endsWith("prefix")) return undefined;
  return analyser ?? (field.analysed ? analyserOf(field, type.startsWith("phrase") ? "phrase" : "search") : undefined);
}

function inField(field: Field, text: string, search: TextSearch): Clause | undefined {
  const { type, scope } = search;
  if (field.definition.type === "binary")
    throw queryError(`failed to create query: Field [${field.name}] of type [binary] does not support match queries`);
  const analyser = analyserFor(field, text, search);
  const terms = analyser?.split(text) ?? [text];
  if (terms.length === 0) return undefined;
  if (type === "phrase_prefix" || (type === "phrase" && terms.length > 1)) return phraseClause(field, terms, search);

  const words = field.analysed && analyser !== undefined;
  // After a space or a stop, the last word is complete.
  const endsInWord = !analyser || analyser.normalise(text).endsWith(terms.at(-1) as string);
  const clauses = terms.map((term, at) =>
    type === "bool_prefix" && at === terms.length - 1 && endsInWord && field.kind === "string"
      ? prefixClause({ field, words, scope }, term)
      : oneTerm(field, words, term, search),
  );
  return joined(clauses, search.occur);
}

function oneTerm(
  field: Field,
  words: boolean,
  term: string,
  { scope, edits, fuzziness, isLenient }: TextSearch,
): Clause {
  return leniently(isLenient, () => {
    if (edits) return fuzzyClause({ field, words, scope }, term, edits(term), fuzziness);
    return words ? wordClause(field, term) : termClause(field, term, scope);
  });
}

function phraseClause(field: Field, words: string[], { type, slop = 0, fuzziness }: TextSearch): Clause {
  const isPrefix = type === "phrase_prefix";
  if (!field.analysed) {
    throw queryError(
      `failed to create query: Can only use phrase ${isPrefix ? "prefix " : ""}queries on text fields - not on [${field.name}] which is of type [${typeOf(field)}]`,
    );
  }
  requireSearchable(field);
  const phrase: Phrase = {
    op: "phrase",
    column: field.column,
    words,
    slop,
    expansions: isPrefix ? fuzziness.expansions : undefined,
  };
  const terms = words.map(
    (word, at) => (own: string) => (isPrefix && at === words.length - 1 ? own.startsWith(word) : own === word),
  );
  return { ...constant(phrase), ...(field.scored && { score: phrase }), sought: [{ field, words: true, terms, slop }] };
}

/** Fields that split a text alike are searched as if they were one: each word may be in any of them. */
function acrossFields(group: WeightedField[], text: string, search: TextSearch): Clause | undefined {
  const analyser = analyserFor((group[0] as WeightedField).field, text, search);
  const clauses = (analyser?.split(text) ?? [text]).map((term) => {
    const each = group.map(({ field }) => oneTerm(field, field.analysed && analyser !== undefined, term, search));
    const blend = each.flatMap(({ score }) => (score.op === "bm25" ? score.term : []));
    const blended = each.map(({ score, ...rest }, at) =>
      boosted(
        { ...rest, score: score.op === "bm25" ? { ...score, blend } : score },
        (group[at] as WeightedField).boost,
      ),
    );
    return bestAmong(blended, tieBreakerOf(search)) as Clause;
  });
  return joined(clauses, search.occur);
}
