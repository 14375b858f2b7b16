import { compilePattern } from "../schema/pattern.ts";
import { nearest } from "../schema/suggest.ts";
import { isMapping, isOperator, type Operator, type Where } from "../schema/where.ts";
import { all, not, some, type Truth } from "./truth.ts";
import { compare, equals, includes, mappingsAt, valuesAt } from "./values.ts";

type Test = (value: unknown) => Truth;

const itemsOf = (value: unknown): unknown[] => (Array.isArray(value) ? value.flat(Number.POSITIVE_INFINITY) : [value]);

/** A list stands for each of its items too, as a field with several values does in a search. */
const isEqualTo =
  (wanted: unknown): Test =>
  (value) =>
    some([value, ...(Array.isArray(value) ? value : [])].map((item) => equals(item, wanted)));

const ordered =
  (holds: (order: number) => boolean) =>
  (bound: unknown): Test =>
  (value) => {
    if (value === null) return false;
    const order = compare(value, bound);
    return order === null ? null : holds(order);
  };

/** Operators that look at one item, so that `{gte: 1, lte: 5}` asks both of the same one. */
const ON_ITEM: Partial<Record<Operator, (operand: unknown) => Test>> = {
  gt: ordered((order) => order > 0),
  gte: ordered((order) => order >= 0),
  lt: ordered((order) => order < 0),
  lte: ordered((order) => order <= 0),
  matches(source) {
    const pattern = compilePattern(String(source));
    return (value) => value !== null && (isMapping(value) ? null : pattern.test(String(value)));
  },
};

/** Operators that look at everything found at the path. */
const ON_FIELD: Partial<Record<Operator, (operand: unknown, values: unknown[]) => Truth>> = {
  eq: (wanted, values) => some(values.map(isEqualTo(wanted))),
  ne: (wanted, values) => not(some(values.map(isEqualTo(wanted)))),
  in: (options, values) => some((options as unknown[]).flatMap((wanted) => values.map(isEqualTo(wanted)))),
  contains: (part, values) => some(values.map((value) => contains(value, part))),
};

function contains(value: unknown, part: unknown): Truth {
  if (typeof part === "object" || Array.isArray(value)) return includes(value, part);
  // Whether a mapping "contains" a text has no one answer.
  return isMapping(value) ? null : value !== null && String(value).includes(String(part));
}

const isNested = (condition: unknown): condition is Where =>
  isMapping(condition) && !Object.keys(condition).some(isOperator);

function compileCondition(path: string, condition: unknown): Test {
  if (isNested(condition)) {
    const inner = compileWhere(condition);
    return (record) => {
      const items = mappingsAt(record, path).flatMap(itemsOf);
      return some((items.length > 0 ? items : [{}]).map(inner));
    };
  }
  const operators = Object.entries(isMapping(condition) ? condition : { eq: condition }) as [Operator, unknown][];
  const itemTests = operators.flatMap(([name, operand]) => ON_ITEM[name]?.(operand) ?? []);
  return (record) => {
    const found = valuesAt(record, path);
    // A missing field is null, so that `field: null` asks for its absence.
    const values = found.length > 0 ? found : [null];
    const truths = operators.map(([name, operand]) => (ON_FIELD[name] ? ON_FIELD[name](operand, values) : true));
    if (itemTests.length > 0)
      truths.push(some(values.flatMap(itemsOf).map((item) => all(itemTests.map((test) => test(item))))));
    return all(truths);
  };
}

export function compileWhere(where: Where): Test {
  const tests = Object.entries(where).map(([path, condition]) => compileCondition(path, condition));
  return (record) => all(tests.map((test) => test(record)));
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
