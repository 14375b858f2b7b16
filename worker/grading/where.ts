import { compilePattern } from "../../core/schema/pattern.ts";
import { nearest } from "../../core/schema/suggest.ts";
import { isMapping, isOperator, type Operator, type Where } from "../../core/schema/where.ts";
import { folded } from "./near-miss.ts";
import { nearlyMatches } from "./output.ts";
import { all, not, some, type Truth } from "./truth.ts";
import { compare, equals, includes, mappingsAt, type Reading, valuesAt } from "./values.ts";

export type Test = (value: unknown, reading?: Reading) => Truth;

const itemsOf = (value: unknown): unknown[] => (Array.isArray(value) ? value.flat(Number.POSITIVE_INFINITY) : [value]);

/** A list stands for each of its items too, as a field with several values does in a search. */
const isEqualTo = (wanted: unknown, value: unknown, reading: Reading): Truth =>
  some([
    equals(value, wanted, reading),
    // Beside a list, a list that is wanted is no slip for its alternatives.
    ...(Array.isArray(value) ? value : []).map((item) => equals(item, wanted, Array.isArray(wanted) ? {} : reading)),
  ]);

const ordered =
  (holds: (order: number) => boolean) =>
  (bound: unknown): Test =>
  (value, reading) => {
    if (value === null) return false;
    const order = compare(value, bound, reading);
    return order === null ? null : holds(order);
  };

/** Operators that look at one item, so that `{gte: 1, lte: 5}` asks both of the same one. */
const ON_ITEM: Partial<Record<Operator, (operand: unknown) => Test>> = {
  gt: ordered((order) => order > 0),
  gte: ordered((order) => order >= 0),
  lt: ordered((order) => order < 0),
  lte: ordered((order) => order <= 0),
  matches(operand) {
    const source = String(operand).normalize();
    const pattern = compilePattern(source);
    return (value, { leniency = "exact" } = {}) => {
      if (value === null || isMapping(value)) return value === null ? false : null;
      const text = String(value).normalize();
      // Most rows of a dataset have nothing to forgive, and compiling the pattern again for each would be slow.
      const isHopeless = !/^\/|\\\\|[^ -~]/.test(source) && !/[^ -~]| {2}/.test(text);
      return pattern.test(text) || (!isHopeless && nearlyMatches(source, text, leniency));
    };
  },
};

/** Operators that look at everything found at the path. */
const ON_FIELD: Partial<Record<Operator, (operand: unknown, values: unknown[], reading: Reading) => Truth>> = {
  eq: (wanted, values, reading) => some(values.map((value) => isEqualTo(wanted, value, reading))),
  ne(wanted, values, reading) {
    const isThere = some(values.map((value) => isEqualTo(wanted, value, reading)));
    const hasOthers = values.flatMap(itemsOf).some((item) => equals(item, wanted, reading) === false);
    // Of a list with this item and others, "some item is not" is true and "no item is" is false.
    return isThere && hasOthers && !Array.isArray(wanted) ? null : not(isThere);
  },
  in: (options, values, reading) =>
    some((options as unknown[]).flatMap((wanted) => values.map((value) => isEqualTo(wanted, value, reading)))),
  contains: (part, values, reading) => some(values.map((value) => contains(value, part, reading))),
};

function contains(value: unknown, part: unknown, reading: Reading): Truth {
  const { leniency = "exact" } = reading;
  if (Array.isArray(part) && typeof value === "string" && part.every((one) => typeof one === "string"))
    return (leniency === "near" ? some : all)(part.map((one) => contains(value, one, reading)));
  if (typeof part === "object") return includes(value, part, reading);
  if (Array.isArray(value)) {
    const inItem = (item: unknown): Truth =>
      typeof item === "string" && typeof part === "string" && contains(item, part, reading);
    return some([includes(value, part, reading), ...value.map(inItem)]);
  }
  // Whether a mapping "contains" a text has no one answer.
  if (value === null || isMapping(value)) return value === null ? false : null;
  const wanted = leniency === "exact" ? String(part) : String(part).replace(/\n+$/, "");
  return folded(String(value), leniency).includes(folded(wanted, leniency));
}

const isNested = (condition: unknown): condition is Where =>
  isMapping(condition) && !Object.keys(condition).some(isOperator);

/** The values of the fields beside `channel` that say the same in other terms, such as `channel_name`. */
function siblingValues(record: unknown, path: string): unknown[] {
  const stemOf = (name: string): string => name.replace(/_?(id|name|email)$/i, "");
  const siblings = Object.entries(isMapping(record) ? record : {});
  return siblings.flatMap(([name, value]) =>
    name !== path && stemOf(name) !== "" && stemOf(name) === stemOf(path) ? [value] : [],
  );
}

/** The fields beside a message's `text` in which its reader may see words instead. */
export const RICH_TEXT = ["blocks", "attachments", "html"];

/** The words of a message that are not in its `text`. */
function richText(record: unknown): string[] {
  const wordsIn = (value: unknown, key: string): string[] => {
    if (typeof value === "string") return /^(html|text|pretext|fallback|title|value)$/.test(key) ? [value] : [];
    if (Array.isArray(value)) return value.flatMap((item) => wordsIn(item, key));
    return isMapping(value) ? Object.entries(value).flatMap(([inner, item]) => wordsIn(item, inner)) : [];
  };
  return isMapping(record) ? RICH_TEXT.flatMap((key) => wordsIn(record[key], key)) : [];
}

function compileCondition(path: string, condition: unknown): Test {
  if (isNested(condition)) {
    const inner = compileWhere(condition);
    return (record, reading) => {
      const items = mappingsAt(record, path).flatMap(itemsOf);
      return some((items.length > 0 ? items : [{}]).map((item) => inner(item, reading)));
    };
  }
  const operators = Object.entries(isMapping(condition) ? condition : { eq: condition }) as [Operator, unknown][];
  const itemTests = operators.flatMap(([name, operand]) => ON_ITEM[name]?.(operand) ?? []);
  return (record, reading = {}) => {
    const isWordSearch = path === "text" && operators.every(([name]) => name === "contains" || name === "matches");
    const found = [...valuesAt(record, path), ...(isWordSearch && reading.leniency === "near" ? richText(record) : [])];
    // A missing field is null, so that `field: null` asks for its absence.
    const values = found.length > 0 ? found : [null];
    const truths = operators.map(([name, operand]) => {
      const test = ON_FIELD[name];
      if (!test) return true;
      const truth = test(operand, values, reading);
      const siblings = reading.leniency === "near" && operand !== null ? siblingValues(record, path) : [];
      if (siblings.length === 0 || name === "contains") return truth;
      return (name === "ne" ? all : some)([truth, ...siblings.map((value) => test(operand, [value], reading))]);
    });
    if (itemTests.length > 0)
      truths.push(some(values.flatMap(itemsOf).map((item) => all(itemTests.map((test) => test(item, reading))))));
    return all(truths);
  };
}

export function compileWhere(where: Where): Test {
  const tests = Object.entries(where).map(([path, condition]) => compileCondition(path, condition));
  return (record, reading) => all(tests.map((test) => test(record, reading)));
}

/** The dotted paths that a `where` reads. */
export function pathsOf(where: Where): string[] {
  return Object.entries(where).flatMap(([path, condition]) =>
    isNested(condition) ? pathsOf(condition).map((inner) => `${path}.${inner}`) : [path],
  );
}

function fieldsOf(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap(fieldsOf);
  if (!isMapping(value)) return [];
  return Object.entries(value).flatMap(([key, inner]) => [key, ...fieldsOf(inner).map((field) => `${key}.${field}`)]);
}

/** The field of a record that a path it lacks was probably meant for: a near spelling, or one level off. */
export function intendedField(record: unknown, path: string): string | undefined {
  const fields = [...new Set(fieldsOf(record))];
  const isPlain = (field: string): boolean =>
    valuesAt(record, field).some((value) => value !== null && typeof value !== "object");
  return (
    nearest(path, fields) ??
    fields.find(
      (field) =>
        field.endsWith(`.${path}`) || path.endsWith(`.${field}`) || (path.startsWith(`${field}.`) && isPlain(field)),
    )
  );
}
