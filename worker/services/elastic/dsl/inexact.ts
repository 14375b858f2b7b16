import type { JsonObject } from "../../../http/exact-json.ts";
import { illegalArgument, Unsupported } from "../errors.ts";
import { toBoolean, toInteger } from "../input.ts";
import type { Field } from "../mapping/mapping.ts";
import { normalise } from "../mapping/values.ts";
import { type Matcher, regexpMatcher, type WildcardPart, wildcardMatcher } from "../patterns.ts";
import type { Fuzzy, Pattern } from "../plan/plan.ts";
import { likeness } from "../plan/terms.ts";
import type { RegexpFlag } from "../regexp/parse.ts";
import { limitOf } from "../store/settings.ts";
import { type Clause, constant } from "./clause.ts";
import { constantOf, creating, matchConstant, queryError, requireSearchable, typeOf } from "./fields.ts";
import type { Scope } from "./scope.ts";
import { seeking } from "./values.ts";

/** A field, and whether its words or its whole values are searched. */
export interface Target {
  field: Field;
  words: boolean;
  scope: Scope;
}

export interface Fuzziness {
  prefixLength: number;
  expansions: number;
  transpositions: boolean;
  /** Every near term counts, and all score the same. */
  isConstant: boolean;
}

const CONSTANT_REWRITE = /^constant_score(_blended|_boolean)?$/;

export function prefixClause(target: Target, prefix: string, foldCase = false): Clause {
  return wildcardClause(target, prefix ? [{ text: prefix }, "*"] : ["*"], foldCase, "prefix");
}

export function wildcardClause(target: Target, given: WildcardPart[], foldCase = false, query = "wildcard"): Clause {
  requireStrings(target, query);
  const parts = given.map((part) => (typeof part === "object" ? { text: normalise(target.field, part.text) } : part));
  return patternClause(target, wildcardMatcher(parts, foldCase), { parts, foldCase });
}

export function regexpClause(target: Target, pattern: string, foldCase = false, flags?: RegexpFlag[]): Clause {
  requireStrings(target, "regexp");
  return patternClause(
    target,
    creating(() => regexpMatcher(pattern, foldCase, flags)),
  );
}

export function fuzzyClause(target: Target, text: string, edits: number, { isConstant, ...how }: Fuzziness): Clause {
  requireStrings(target, "fuzzy");
  const { field, words, scope } = target;
  const fuzzy: Fuzzy = { op: "fuzzy", column: field.column, words, value: normalise(field, text), edits, ...how };
  const matches: Matcher = (term) => likeness(fuzzy, term) !== undefined;
  if (isConstant || constantOf(field, scope) !== undefined) return patternClause(target, matches);
  return { ...constant(fuzzy), ...(field.scored && { score: fuzzy }), sought: seeking(field, words, matches) };
}

function patternClause({ field, words, scope }: Target, matches: Matcher, wildcard?: Pattern["wildcard"]): Clause {
  const known = matchConstant(field, scope, matches);
  if (known) return constant(known);
  return {
    ...constant({ op: "pattern", column: field.column, words, matches, wildcard }),
    sought: seeking(field, words, matches),
  };
}

function requireStrings({ field, scope }: Target, query: string): void {
  const isGlob = query === "prefix" || query === "wildcard";
  const type = typeOf(field);
  if (field.kind !== "string" || type === "_id" || type === "binary" || (type === "_index" && !isGlob)) {
    const types = isGlob ? "keyword, text and wildcard" : "keyword and text";
    throw queryError(
      `Can only use ${query} queries on ${types} fields - not on [${field.name}] which is of type [${type}]`,
    );
  }
  if (type === "flattened" && query !== "prefix" && !scope.mapping.has(field.column))
    throw queryError(
      `failed to create query: [${query}] queries are not currently supported on keyed [flattened] fields.`,
    );
  requireSearchable(field);
}

export function limitLength(scope: Scope, what: "regex" | "prefix", text: string, where: string): void {
  const most = limitOf(scope.settings, "max_regex_length");
  if (!scope.index || text.length <= most) return;
  throw illegalArgument(
    `The length of ${what} [${text.length}] used in the ${where} has exceeded the allowed maximum of [${most}]. This maximum can be set by changing the [index.max_regex_length] index level setting.`,
  );
}

/** Lets through the ways of rewriting a pattern that give every match one score. */
export function checkRewrite(rewrite: unknown): void {
  if (rewrite === undefined || rewrite === null || CONSTANT_REWRITE.test(String(rewrite))) return;
  if (/^(scoring_boolean|top_terms_(boost_|blended_freqs_)?\d+)$/.test(String(rewrite)))
    throw new Unsupported(`the rewrite method [${rewrite}]`);
  throw illegalArgument(`Failed to parse rewrite_method [${rewrite}]`);
}

/** Reads `0`, `1`, `2`, `AUTO` and `AUTO:3,6`, as the edits that a term may take. */
export function readEdits(value: unknown): (term: string) => number {
  const text = String(value);
  const [isAuto, low = 3, high = 6] = /^AUTO(?::(\d+),(\d+))?$/i.exec(text) ?? [];
  if (isAuto && Number(low) <= Number(high))
    return (term) => [low, high].filter((length) => [...term].length >= Number(length)).length;
  if (!/^-?(\d+\.?\d*|\.\d+)$/.test(text)) throw illegalArgument(`fuzziness cannot be [${text}].`);
  const edits = Number(text);
  if (!Number.isInteger(edits)) throw illegalArgument(`fuzziness needs to be one of 0.0, 1.0 or 2.0 but was ${edits}`);
  if (edits < 0 || edits > 2) throw illegalArgument(`Valid edit distances are [0, 1, 2] but was [${edits}]`);
  return () => edits;
}

/** Each query has its own names for these options, so it passes them under `fuzzy`'s. */
export function readFuzziness({ prefix_length, max_expansions, transpositions, rewrite }: JsonObject): Fuzziness {
  const [, blended] = /^top_terms_blended_freqs_(\d+)$/.exec(String(rewrite)) ?? [];
  if (!blended) checkRewrite(rewrite);
  const prefixLength = toInteger(prefix_length ?? 0, "prefix_length");
  const expansions = toInteger(blended ?? max_expansions ?? 50, "max_expansions");
  if (prefixLength < 0) throw illegalArgument("prefixLength cannot be negative.");
  if (expansions <= 0) throw illegalArgument("maxExpansions must be positive.");
  const isConstant = CONSTANT_REWRITE.test(String(rewrite));
  return { prefixLength, expansions, isConstant, transpositions: toBoolean(transpositions ?? true) };
}
