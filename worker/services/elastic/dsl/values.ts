import { isIP } from "node:net";
import type { Zone } from "luxon";
import { fitsGlob } from "../../../../core/schema/glob.ts";
import { type Leaf, textOf } from "../../../http/exact-json.ts";
import { cidrBounds, encodeAddress } from "../mapping/addresses.ts";
import { parseDateMath, parseNanosMath } from "../mapping/dates.ts";
import { dateFormatOf, type Field } from "../mapping/mapping.ts";
import { comparableValue, storedValue } from "../mapping/values.ts";
import { foldAscii, type Matcher } from "../patterns.ts";
import { ALL, type Comparison, compareScalars, hasTerm, NONE, or, type Predicate, type Scalar } from "../plan/plan.ts";
import { type Clause, constant, type Sought } from "./clause.ts";
import { constantOf, creating, hasValue, matchConstant, queryError, requireSearchable, typeOf } from "./fields.ts";
import type { Scope } from "./scope.ts";

export type Bound = [Comparison, Leaf];

export interface DateReading {
  format?: string;
  zone?: Zone;
}

/** More words than this are looked for in one pass over a field, and not one by one. */
const FEW_WORDS = 16;

export function seeking(field: Field, words: boolean, matches: Matcher): Sought[] {
  return field.kind === "string" ? [{ field, words, terms: [matches] }] : [];
}

/** Matches one word of an analysed field. */
export function wordClause(field: Field, word: string): Clause {
  requireSearchable(field);
  const term = { column: field.column, words: true, value: word };
  const sought = seeking(field, true, (own) => own === word);
  return field.scored
    ? { filter: hasTerm(term), score: { op: "bm25", term }, sought }
    : { ...constant(hasTerm(term)), sought };
}

/** Matches one value, unanalysed. */
export function termClause(field: Field, leaf: Leaf, scope: Scope): Clause {
  if (!field.whole) return wordClause(field, textOf(leaf));
  const clause = termsClause(field, [leaf], scope);
  const { filter } = clause;
  if (!field.scored || filter.op !== "in") return clause;
  return {
    ...clause,
    score: { op: "bm25", term: { column: field.column, words: false, value: filter.values[0] as Scalar } },
  };
}

/** Matches any of the values, all with one score. */
export function termsClause(field: Field, leaves: Leaf[], scope: Scope): Clause {
  requireSearchable(field);
  const { column } = field;
  const texts = new Set(field.kind === "string" ? leaves.map((leaf) => String(comparableValue(field, leaf))) : []);
  const matches: Matcher = (text) => texts.has(text);
  const filter: Predicate =
    !field.whole && texts.size > FEW_WORDS
      ? { op: "pattern", column, words: true, matches }
      : or(leaves.map((leaf) => equals(field, leaf, scope)));
  return { ...constant(filter), sought: seeking(field, !field.whole, matches) };
}

/** The same for a string, whatever the case of its ASCII letters. */
export function foldedTermClause(field: Field, leaf: Leaf, scope: Scope): Clause {
  requireSearchable(field);
  const [text, words] = [foldAscii(String(comparableValue(field, leaf))), !field.whole];
  const matches: Matcher = (own) => foldAscii(own) === text;
  const known = matchConstant(field, scope, (value) => fitsGlob(text, foldAscii(value)));
  if (known) return constant(known);
  const filter: Predicate = words
    ? { op: "pattern", column: field.column, words, matches }
    : { op: "in", operand: { column: field.column }, values: [text], foldCase: true };
  return { ...constant(filter), sought: seeking(field, words, matches) };
}

/** Whether a text means an address or a block of them, to a dataset's column of addresses. */
export function isAddressFor({ definition }: Field, text: string): boolean {
  return definition.inferred === "ip" && isIP(text.replace(/\/\d+$/, "")) !== 0;
}

function equals(field: Field, leaf: Leaf, scope: Scope): Predicate {
  const text = textOf(leaf);
  const known = matchConstant(field, scope, (value) => fitsGlob(text, value));
  if (known) return known;
  if (!field.whole) return { op: "word", column: field.column, word: text };
  if ((field.kind === "ip" || isAddressFor(field, text)) && text.includes("/")) {
    const [first, last] = creating(() => cidrBounds(text));
    return addressRange(field, [
      [">=", first],
      ["<=", last],
    ]);
  }
  // An IPv6 address has many spellings.
  if (isAddressFor(field, text) && text.includes(":"))
    return rangeOf(
      field,
      [
        [">=", leaf],
        ["<=", leaf],
      ],
      scope,
    );
  if (field.kind !== "date") {
    const read = field.definition.type === "scaled_float" ? storedValue : comparableValue;
    return { op: "in", operand: { column: field.column }, values: [creating(() => read(field, leaf))] };
  }
  const span = rangeOf(
    field,
    [
      [">=", text],
      ["<=", text],
    ],
    scope,
  );
  const [first, last] = span.op === "range" ? span.bounds.map(([, bound]) => bound) : [];
  return span.op === "range" && first === last ? { op: "in", operand: span.operand, values: [first as Scalar] } : span;
}

/** Some value lies within all the bounds. */
export function rangeOf(field: Field, given: Bound[], scope: Scope, dates: DateReading = {}): Predicate {
  if (given.length === 0) return hasValue(field, scope);
  if (field.name === "_id" || field.name === "_index" || field.definition.type === "binary") {
    throw queryError(
      `failed to create query: Field [${field.name}] of type [${typeOf(field)}] does not support range queries`,
    );
  }
  requireSearchable(field);
  if (field.kind === "ip" || (field.definition.inferred === "ip" && given.every(([, leaf]) => isIP(textOf(leaf))))) {
    return addressRange(
      field,
      given.map(([test, leaf]) => [test, creating(() => encodeAddress(textOf(leaf)))]),
    );
  }
  const bounds = given.map((bound): [Comparison, Scalar] => [
    bound[0],
    field.kind === "date" ? dateBound(field, bound, scope, dates) : creating(() => plainBound(field, bound[1])),
  ]);
  const only = constantOf(field, scope);
  if (only !== undefined) return isWithin(bounds, only) ? ALL : NONE;
  if (!field.whole)
    return { op: "pattern", column: field.column, words: true, matches: (word) => isWithin(bounds, word) };
  return { op: "range", operand: { column: field.nanosColumn ?? field.column }, bounds };
}

function dateBound(field: Field, [test, leaf]: Bound, { now }: Scope, { format, zone }: DateReading): Scalar {
  // With no format given, a JSON number is milliseconds even when it looks like a year.
  const isMillis = typeof leaf === "number" && (format ?? dateFormatOf(field)).endsWith("epoch_millis");
  const options = {
    format: isMillis ? "epoch_millis" : (format ?? dateFormatOf(field)),
    zone,
    roundUp: test === ">" || test === "<=",
  };
  if (!field.nanosColumn) return parseDateMath(textOf(leaf), now, options);
  const nanos = parseNanosMath(textOf(leaf), now, options);
  return nanos >= 2n ** 63n ? 2n ** 63n - 1n : nanos < 0n ? -1n : nanos;
}

function plainBound(field: Field, leaf: Leaf): Scalar {
  // A bound may be beyond what a narrow float can hold.
  const largest = field.definition.type === "half_float" ? 65_504 : 3.4028235e38;
  const isBeyond = field.kind === "float" && Math.abs(Number(textOf(leaf))) > largest;
  return comparableValue(isBeyond ? { ...field, definition: { type: "double" } } : field, leaf);
}

/** A dataset keeps addresses as they were written, so there each is read when it is tested. */
function addressRange({ column, kind }: Field, bounds: [Comparison, Scalar][]): Predicate {
  if (kind === "ip") return { op: "range", operand: { column }, bounds };
  return {
    op: "pattern",
    column,
    words: false,
    matches: (text) => isIP(text) !== 0 && isWithin(bounds, encodeAddress(text)),
  };
}

function isWithin(bounds: [Comparison, Scalar][], value: Scalar): boolean {
  return bounds.every(([test, bound]) => {
    const order = compareScalars(value, bound);
    return order === 0 ? test.endsWith("=") : order < 0 === test.startsWith("<");
  });
}
