import type { Zone } from "luxon";
import { illegalArgument } from "../../errors.ts";
import { toBoolean, toInteger, toText } from "../../input.ts";
import { parseZone } from "../../mapping/dates.ts";
import { findField } from "../../mapping/mapping.ts";
import { ALL, type Comparison } from "../../plan/plan.ts";
import {
  booleanOf,
  boosted,
  type Clause,
  constant,
  finished,
  type Lowering,
  type Member,
  NO_MATCH,
  readOptions,
  readTieBreaker,
  withMinimum,
} from "../clause.ts";
import { anyValue, creating, defaultWeights, hasValue, queryError, readWeights, type Weights } from "../fields.ts";
import { checkRewrite, limitLength, readEdits } from "../inexact.ts";
import { readTextType } from "../text.ts";
import { type Bound, rangeOf } from "../values.ts";
import { type Atom, type Item, parseQueryString } from "./parse.ts";
import { readQueryText, Searcher, SHARED_KEYS } from "./searcher.ts";
import { syntaxError } from "./tokens.ts";

/** No analyser that is served leaves gaps between words, so `enable_position_increments` changes nothing. */
const KEYS = `${SHARED_KEYS} default_field type tie_breaker quote_analyzer allow_leading_wildcard phrase_slop fuzziness
  fuzzy_rewrite rewrite time_zone escape max_determinized_states enable_position_increments`;

interface Context {
  query: string;
  searcher: Searcher;
  defaults: Weights;
  /** Left out when there are `fields`. */
  defaultField?: string;
  slop: number;
  edits: (term: string) => number;
  zone?: Zone;
  allowsLeadingWildcard: boolean;
  minimum: unknown;
}

export const queryString: Lowering = (body, scope) => {
  const options = readOptions(body, "query_string", { served: KEYS });
  const given = readQueryText(options, "query_string");
  const query = toBoolean(options.escape) ? given.replace(/[\\+\-!():^[\]"{}~*?|&/]/g, "\\$&") : given;
  checkRewrite(options.rewrite);
  const fields = readWeights(options.fields);
  const named = options.default_field === undefined ? undefined : toText(options.default_field, "default_field");
  if (named !== undefined && fields.size > 0 && scope.index)
    throw queryError("failed to create query: cannot use [fields] parameter in conjunction with [default_field]");
  const defaults = named !== undefined ? new Map([[named, 1]]) : fields.size > 0 ? fields : defaultWeights(scope);
  const context: Context = {
    query,
    defaults,
    defaultField: named ?? (defaults.has("*") ? "*" : undefined),
    searcher: new Searcher(options, "query_string", scope, defaults, {
      type: readTextType(options.type, "multi_match"),
      tieBreaker: options.tie_breaker === undefined ? undefined : readTieBreaker(options.tie_breaker, 0),
    }),
    slop: toInteger(options.phrase_slop ?? 0, "phrase_slop"),
    edits: readEdits(options.fuzziness ?? "AUTO"),
    zone: options.time_zone === undefined ? undefined : parseZone(toText(options.time_zone, "time_zone")),
    allowsLeadingWildcard: toBoolean(options.allow_leading_wildcard ?? true),
    minimum: options.minimum_should_match,
  };
  // The text is parsed on a shard, so its mistakes are an index's failures.
  const items = scope.index && query.trim() !== "" ? parseQueryString(query) : [];
  return finished(options, lowerItems(items, context.defaultField, context, context.minimum) ?? NO_MATCH);
};

function lowerItems(items: Item[], field: string | undefined, context: Context, minimum?: unknown): Clause | undefined {
  const { occur: usual } = context.searcher.search;
  const lower = ({ atom, boost, field: own = field }: Item, least?: unknown): Clause | undefined => {
    const clause = atom.is === "group" ? lowerItems(atom.items, own, context, least) : lowerAtom(atom, own, context);
    return clause && boosted(atom.is === "group" ? clause : withMinimum(clause, least), boost);
  };
  const [first] = items;
  if (first && items.length === 1 && !first.modifier) return lower(first, minimum);

  const members: Member[] = [];
  let firstClause: Clause | undefined;
  for (const item of items) {
    const { conjunction, modifier } = item;
    const last = members.at(-1);
    if (last && last.occur !== "must_not" && conjunction === "and") last.occur = "must";
    if (last && last.occur !== "must_not" && conjunction === "or" && usual === "must") last.occur = "should";
    const clause = lower(item);
    if (!clause) continue;
    if (item === first && !modifier) firstClause = clause;
    const isRequired = usual === "must" ? conjunction !== "or" : modifier === "+" || conjunction === "and";
    const occur = modifier === "-" ? "must_not" : isRequired ? "must" : "should";
    const parts = (item.isRun && clause.members) || [{ clause }];
    for (const part of parts) members.push({ occur, clause: part.clause });
  }
  if (members.length === 1 && firstClause) return withMinimum(firstClause, minimum);
  return members.length > 0 ? booleanOf(members, minimum) : undefined;
}

function lowerAtom(
  atom: Exclude<Atom, { is: "group" }>,
  field: string | undefined,
  context: Context,
): Clause | undefined {
  const { searcher, query } = context;
  const { scope } = searcher.search;
  const weights = field === undefined || field === context.defaultField ? context.defaults : new Map([[field, 1]]);
  switch (atom.is) {
    case "range":
      return lowerRange(weights, context, [
        [atom.includesFrom ? ">=" : ">", atom.from],
        [atom.includesTo ? "<=" : "<", atom.to],
      ]);
    case "prefix":
      return searcher.prefix(weights, atom.text);
    case "regexp":
      limitLength(scope, "regex", atom.text, "[query_string]");
      return searcher.regexp(weights, atom.text);
    case "wildcard":
      if (atom.text === "*" && field !== undefined) return constant(field === "*" ? ALL : anyValue(scope, field));
      if (atom.text === "*") return searcher.onFields(weights, (own) => constant(hasValue(own, scope)));
      if (!context.allowsLeadingWildcard && /^[*?]/.test(atom.text))
        throw syntaxError(query, "'*' or '?' not allowed as first character in WildcardQuery");
      return searcher.wildcard(weights, atom.text);
    case "phrase": {
      if (field === "_exists_") return constant(anyValue(scope, atom.text));
      const slop =
        /^[-+]?\.?\d/.test(atom.tilde ?? "") && Number.isFinite(Number(atom.tilde))
          ? Math.trunc(Number(atom.tilde))
          : context.slop;
      if (slop < 0) throw illegalArgument(`Slop must be >= 0, got ${slop}`);
      return searcher.phrase(weights, atom.text, slop);
    }
    case "term": {
      const { text, tilde } = atom;
      if (tilde !== undefined)
        return searcher.fuzzy(weights, text, (tilde ? creating(() => readEdits(tilde)) : context.edits)(text));
      if (field === "_exists_") return constant(anyValue(scope, text));
      const [, test, bound] = (field !== undefined && /^([<>]=?)(.+)$/s.exec(text)) || [];
      if (bound) return lowerRange(weights, context, [[test as Comparison, bound]]);
      if (context.zone && field !== undefined && findField(scope.mapping, field)?.kind === "date")
        return lowerRange(weights, context, [
          [">=", text],
          ["<=", text],
        ]);
      return searcher.text(weights, text);
    }
  }
}

function lowerRange(weights: Weights, { searcher, zone }: Context, given: [Comparison, string][]): Clause | undefined {
  return searcher.onFields(weights, (field) => {
    const analyser = searcher.analyserFor(field, !field.whole);
    const bounds = given
      .filter(([, text]) => text !== "*")
      .map(([test, text]): Bound => [test, analyser.normalise(text)]);
    return constant(rangeOf(field, bounds, searcher.search.scope, { zone }));
  });
}
