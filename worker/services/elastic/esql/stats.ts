import { illegalArgument } from "../errors.ts";
import { type Accumulator, AGGREGATES, type Aggregate } from "./aggregates.ts";
import { bind, columnTerm, type Session } from "./bind.ts";
import { type Assignment, type Command, type Expression, verificationError } from "./syntax.ts";
import { requireHoldable, requireShowable, sortRows, type Table, withColumn } from "./table.ts";
import type { Column, Row, Term } from "./term.ts";
import { NoValue, type Value, valuesOf } from "./values.ts";

interface Slotted<Part> {
  part: Part;
  column: Column;
}

/** An expression without its spacing and capitals, to know it again. */
function shapeOf(expression: Expression): string {
  if (expression.is === "call") return `${expression.name.toLowerCase()}(${expression.args.map(shapeOf)})`;
  return expression.is === "name"
    ? JSON.stringify(expression.name)
    : `${expression.type} ${JSON.stringify(expression.value, (_, value) => (typeof value === "bigint" ? String(value) : value))}`;
}

function rowOf(keys: Slotted<Term>[], values: Value[], aggregates: Slotted<Aggregate>[], results: Value[]): Row {
  const row: Row = [];
  for (const [at, { column }] of keys.entries()) row[column.slot] = values[at] ?? null;
  for (const [at, { column }] of aggregates.entries()) row[column.slot] = results[at] ?? null;
  return row;
}

/** Groups in SQL when every key and aggregate is of a plain column. Gives nothing if it cannot, or not exactly. */
async function groupInPlan(
  { scan, isWhole }: Table,
  keys: Slotted<Term>[],
  aggregates: Slotted<Aggregate>[],
): Promise<Row[] | undefined> {
  const lowered = aggregates.flatMap(({ part }) => part.lowered ?? []);
  const measures = lowered.flatMap(({ of, term }) => of.map((one) => ({ of: one, term: term as Term })));
  const terms = keys.map(({ part }) => part);
  if (!isWhole || lowered.length < aggregates.length || !scan?.canRead([...terms, ...measures.map(({ term }) => term)]))
    return undefined;
  const groups = await scan.groups(terms, measures);
  // Figures come back as doubles, in which a large sum of longs has lost digits.
  const isRounded = groups.some(({ figures }) =>
    figures.some((figure, at) => measures[at]?.term.type !== "double" && Math.abs(figure ?? 0) >= 2 ** 53),
  );
  if (isRounded || groups.length === 0) return undefined;
  return groups.map(({ keys: values, rows, figures }) => {
    const results = lowered.map(({ of, result }) => result(figures.splice(0, of.length), rows));
    return rowOf(keys, values, aggregates, results);
  });
}

async function groupRows(table: Table, keys: Slotted<Term>[], aggregates: Slotted<Aggregate>[]): Promise<Row[]> {
  let held = 0;
  const keep = (): void => requireHoldable(++held);
  const groups = new Map<string, { values: Value[]; accumulators: Accumulator[] }>();
  const groupOf = (values: Value[]): Accumulator[] => {
    const key = JSON.stringify(values.map((value) => (value === null ? null : String(value))));
    const known = groups.get(key);
    if (known) return known.accumulators;
    keep();
    const accumulators = aggregates.map(({ part }) => part.start(keep));
    groups.set(key, { values, accumulators });
    return accumulators;
  };

  if (keys.length === 0) groupOf([]);
  for await (const rows of table.rows()) {
    for (const row of rows) {
      // A row with several values for a key is in the group of each.
      let combinations: Value[][] = [[]];
      for (const { part } of keys) {
        const value = part.evaluate(row);
        const distinct = Array.isArray(value) ? [...new Set(valuesOf(value))] : [value];
        requireHoldable(combinations.length * distinct.length);
        combinations = combinations.flatMap((values) => distinct.map((one) => [...values, one]));
      }
      for (const values of combinations) for (const accumulator of groupOf(values)) accumulator.add(row);
    }
  }
  try {
    return [...groups.values()].map(({ values, accumulators }) =>
      rowOf(
        keys,
        values,
        aggregates,
        accumulators.map((one) => one.result()),
      ),
    );
  } catch (error) {
    throw error instanceof NoValue ? illegalArgument(error.message) : error;
  }
}

export function stats(table: Table, { aggregates: written, by }: Command & { is: "stats" }, session: Session): Table {
  const newColumn = (name: string, { type }: Pick<Term, "type">): Column => ({ name, type, slot: session.newSlot() });
  const keys = by.map(({ name, expression }): Slotted<Term> & Assignment => {
    const part = requireShowable(bind(expression, { session, columns: table.columns, isGrouping: true }), "STATS");
    return { name, expression, part, column: { ...newColumn(name, part), mayBeIp: part.source?.mayBeIp } };
  });
  const keyFor = (expression: Expression) =>
    keys.findLast(
      (key) =>
        (expression.is === "name" && key.name === expression.name) || shapeOf(key.expression) === shapeOf(expression),
    );

  const aggregates: Slotted<Aggregate>[] = [];
  /** Inside an aggregate, a key's name means its expression, unless a column has that name. */
  const innerStandIn = (expression: Expression): Term | undefined =>
    expression.is === "name" && table.columns.some(({ name }) => name === expression.name)
      ? undefined
      : keyFor(expression)?.part;
  function standIn(expression: Expression): Term | undefined {
    if (expression.is === "literal") return undefined;
    const build =
      expression.is === "call" && !expression.isOperator ? AGGREGATES.get(expression.name.toLowerCase()) : undefined;
    if (build && expression.is === "call") {
      const args = expression.args.map((arg) => bind(arg, { session, columns: table.columns, standIn: innerStandIn }));
      const part = build({ at: expression, args });
      const column = newColumn(expression.text, part);
      aggregates.push({ part, column });
      return columnTerm(session, column, expression);
    }
    const key = keyFor(expression);
    if (key) return columnTerm(session, key.column, expression);
    if (expression.is === "name" && table.columns.some(({ name }) => name === expression.name)) {
      throw verificationError(
        expression,
        `column [${expression.name}] must appear in the STATS BY clause or be used in an aggregate function`,
      );
    }
    return undefined;
  }

  const outputs = written.map(({ name, expression }): Slotted<Term> => {
    const part = bind(expression, { session, columns: table.columns, standIn });
    if (part.isConstant)
      throw verificationError(expression, `expected an aggregate function but found [${expression.text}]`);
    if (expression.is === "name")
      throw verificationError(expression, `grouping key [${expression.name}] already specified in the STATS BY clause`);
    return { part, column: newColumn(name, part) };
  });

  async function* rows(): AsyncIterable<Row[]> {
    const groups = (await groupInPlan(table, keys, aggregates)) ?? (await groupRows(table, keys, aggregates));
    for (const row of groups) for (const { part, column } of outputs) row[column.slot] = part.evaluate(row);
    // Elasticsearch promises no order. This one is at least the same every time.
    yield sortRows(
      groups,
      keys.map(({ column, part }) => ({
        term: columnTerm(session, column, part),
        descending: false,
        nullsFirst: false,
      })),
    );
  }
  return { rows, order: [], columns: [...outputs, ...keys].map(({ column }) => column).reduce(withColumn, []) };
}
