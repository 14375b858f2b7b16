import { isObject, type JsonObject, textOf } from "../../../http/exact-json.ts";
import { illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { toBoolean, toInteger, toList, toMilliseconds, toText } from "../input.ts";
import { checkDateFormat, parseDateMath, parseZone } from "../mapping/dates.ts";
import { dateFormatOf, findField } from "../mapping/mapping.ts";
import { parseWildcard } from "../patterns.ts";
import { REGEXP_FLAGS, type RegexpFlag } from "../regexp/parse.ts";
import { limitOf } from "../store/settings.ts";
import {
  type Clause,
  constant,
  finished,
  type Lowering,
  NO_MATCH,
  readFieldQuery,
  readOptions,
  toLeaf,
} from "./clause.ts";
import { anyValue, hasValue, queryError } from "./fields.ts";
import {
  checkRewrite,
  fuzzyClause,
  limitLength,
  prefixClause,
  readEdits,
  readFuzziness,
  regexpClause,
  type Target,
  wildcardClause,
} from "./inexact.ts";
import type { Scope } from "./scope.ts";
import { type Bound, foldedTermClause, rangeOf, termClause, termsClause } from "./values.ts";

/** A term-level query sees a text field's words, and the whole value of any other, a dataset's strings included. */
function onField(name: string, options: JsonObject, scope: Scope, lower: (target: Target) => Clause): Clause {
  const field = findField(scope.mapping, name);
  return finished(options, field ? lower({ field, words: !field.whole, scope }) : NO_MATCH);
}

const term: Lowering = (body, scope) => {
  const [name, options] = readFieldQuery(body, "term", { served: "value case_insensitive" }, "value");
  const leaf = toLeaf(options.value, "term");
  const foldCase = toBoolean(options.case_insensitive);
  return onField(name, options, scope, ({ field }) => {
    if (!foldCase) return termClause(field, leaf, scope);
    if (field.kind === "string") return foldedTermClause(field, leaf, scope);
    throw queryError(
      `[${name}] field which is of type [${field.definition.type}], does not support case insensitive term queries`,
    );
  });
};

const terms: Lowering = (body, scope) => {
  const [name, other] = Object.keys(body).filter(
    (key) => typeof body[key] === "object" || (key !== "boost" && key !== "_name"),
  );
  if (name === undefined)
    throw parsingError(
      "[terms] query requires a field name, followed by array of terms or a document lookup specification",
    );
  const { [name]: values, ...options } = body;
  if (other !== undefined) {
    const plain = [name, other].find((key) => typeof body[key] !== "object");
    throw parsingError(`[terms] query does not support ${plain === undefined ? "multiple fields" : `[${plain}]`}`);
  }
  if (isObject(values)) throw new Unsupported("a lookup in [terms] outside the query of a search");
  if (!Array.isArray(values)) throw parsingError(`[terms] query does not support [${name}]`);
  const most = limitOf(scope.settings, "max_terms_count");
  if (scope.index && values.length > most) {
    throw illegalArgument(
      `The number of terms [${values.length}] used in the Terms Query request has exceeded the allowed maximum of [${most}]. This maximum can be set by changing the [index.max_terms_count] index level setting.`,
    );
  }
  const leaves = values.map((value) => toLeaf(value, "terms"));
  return onField(name, options, scope, ({ field }) => termsClause(field, leaves, scope));
};

const ids: Lowering = (body) => {
  const options = readOptions(body, "ids", { served: "values" });
  const values = toList(options.values).map((value) => textOf(toLeaf(value, "ids")));
  return finished(options, constant({ op: "in", operand: { column: "_id" }, values }));
};

const exists: Lowering = (body, scope) => {
  const options = readOptions(body, "exists", { served: "field" });
  if (!options.field) throw parsingError("[exists] must be provided with a [field]");
  return finished(options, constant(anyValue(scope, toText(options.field, "field"))));
};

const range: Lowering = (body, scope) => {
  const served = "gt gte lt lte from to include_lower include_upper format time_zone relation";
  const [name, options] = readFieldQuery(body, "range", { served });
  const zone = options.time_zone === undefined ? undefined : parseZone(toText(options.time_zone, "time_zone"));
  const format = options.format === undefined ? undefined : toText(options.format, "format");
  if (format !== undefined) checkDateFormat(format);
  if (!/^(intersects|contains|within)$/i.test(String(options.relation ?? "intersects")))
    throw illegalArgument(`[range] query does not support relation [${options.relation}]`);
  // If two bounds are given for one side, the later one applies.
  const lower = { value: null as unknown, inclusive: true };
  const upper = { ...lower };
  for (const [key, value] of Object.entries(options)) {
    const side = /^(gte?|from|include_lower)$/.test(key) ? lower : upper;
    if (/^[gl]te?$/.test(key)) Object.assign(side, { value, inclusive: key.endsWith("e") });
    else if (key === "from" || key === "to") side.value = value;
    else if (key.startsWith("include_")) side.inclusive = toBoolean(value);
  }
  const bounds: Bound[] = [];
  if (lower.value !== null) bounds.push([lower.inclusive ? ">=" : ">", toLeaf(lower.value, "range")]);
  if (upper.value !== null) bounds.push([upper.inclusive ? "<=" : "<", toLeaf(upper.value, "range")]);
  return onField(name, options, scope, ({ field }) => constant(rangeOf(field, bounds, scope, { format, zone })));
};

function readPattern(body: JsonObject, query: string, more = "") {
  const [name, options] = readFieldQuery(body, query, { served: `value case_insensitive rewrite ${more}` }, "value");
  checkRewrite(options.rewrite);
  const text = textOf(toLeaf(options.value ?? options.wildcard, query));
  return { name, options, text, foldCase: toBoolean(options.case_insensitive) };
}

const prefix: Lowering = (body, scope) => {
  const { name, options, text, foldCase } = readPattern(body, "prefix");
  limitLength(scope, "prefix", text, "Prefix Query request");
  return onField(name, options, scope, (target) => prefixClause(target, text, foldCase));
};

const wildcard: Lowering = (body, scope) => {
  const { name, options, text, foldCase } = readPattern(body, "wildcard", "wildcard");
  return onField(name, options, scope, (target) => wildcardClause(target, parseWildcard(text), foldCase));
};

const regexp: Lowering = (body, scope) => {
  const { name, options, text, foldCase } = readPattern(body, "regexp", "flags flags_value max_determinized_states");
  const flags = readRegexpFlags(options);
  limitLength(scope, "regex", text, "Regexp Query request");
  return onField(name, options, scope, (target) => regexpClause(target, text, foldCase, flags));
};

function readRegexpFlags({ flags, flags_value }: JsonObject): RegexpFlag[] {
  if (flags_value !== undefined) {
    const byBit: RegexpFlag[] = ["INTERSECTION", "COMPLEMENT", "EMPTY", "ANYSTRING", "INTERVAL"];
    return byBit.filter((_, bit) => toInteger(flags_value, "flags_value") & (1 << bit));
  }
  return (toText(flags ?? "", "flags") || "ALL").split("|").flatMap((given) => {
    const name = given.toUpperCase();
    const named = REGEXP_FLAGS.filter((flag) => flag === name || name === "ALL");
    if (named.length === 0 && name !== "NONE" && name !== "") throw illegalArgument(`Unknown regexp flag [${given}]`);
    return named;
  });
}

const fuzzy: Lowering = (body, scope) => {
  const served = "value term fuzziness prefix_length max_expansions transpositions rewrite";
  const [name, options] = readFieldQuery(body, "fuzzy", { served }, "value");
  const text = textOf(toLeaf(options.value ?? options.term, "fuzzy"));
  const [edits, fuzziness] = [readEdits(options.fuzziness ?? "AUTO")(text), readFuzziness(options)];
  return onField(name, options, scope, (target) => fuzzyClause(target, text, edits, fuzziness));
};

const distanceFeature: Lowering = (body, scope) => {
  const options = readOptions(body, "distance_feature", { served: "field origin pivot" });
  const missing = ["field", "origin", "pivot"].filter((key) => options[key] === undefined);
  if (missing.length > 0) throw illegalArgument(`Required [${missing.join(", ")}]`);
  return onField(toText(options.field, "field"), options, scope, ({ field }) => {
    if (field.kind !== "date") {
      throw illegalArgument(
        `Illegal data type of [${field.definition.type}]![distance_feature] query can only be run on a date, date_nanos or geo_point field type!`,
      );
    }
    const text = textOf(toLeaf(options.origin, "distance_feature"));
    const origin = parseDateMath(text, scope.now, { format: dateFormatOf(field), roundUp: true });
    const pivot = toMilliseconds(options.pivot, "distance_feature.pivot");
    if (pivot <= 0) throw illegalArgument(`pivotDistance must be > 0, got ${pivot}`);
    if (field.nanosColumn) throw new Unsupported("[distance_feature] on a [date_nanos] field");
    return { filter: hasValue(field, scope), score: { op: "nearness", column: field.column, origin, pivot } };
  });
};

export const TERM_QUERIES = {
  term,
  terms,
  ids,
  exists,
  range,
  prefix,
  wildcard,
  regexp,
  fuzzy,
  distance_feature: distanceFeature,
};
