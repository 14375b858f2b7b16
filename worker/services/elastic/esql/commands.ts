import { fitsParts } from "../../../../core/schema/glob.ts";
import { bind, columnTerm, findColumn, type Session } from "./bind.ts";
import { dissect } from "./dissect.ts";
import { grok } from "./grok.ts";
import { stats } from "./stats.ts";
import { type Assignment, type Command, type NamePattern, syntaxError, verificationError } from "./syntax.ts";
import { limit, mapRows, requireHoldable, requireShowable, type Table, withColumn } from "./table.ts";
import type { Column } from "./term.ts";
import { fromValues, isString, valuesOf } from "./values.ts";

type Step<Is extends Command["is"]> = (table: Table, command: Command & { is: Is }, session: Session) => Table;

const where: Step<"where"> = (table, { condition }, session) => {
  const term = bind(condition, { session, columns: table.columns });
  if (term.type !== "boolean" && term.type !== "null") {
    throw verificationError(condition, `Condition expression needs to be boolean, found [${term.type.toUpperCase()}]`);
  }
  if (table.scan?.narrow(term)) return table;
  return {
    ...table,
    isWhole: false,
    rows: mapRows(table, (rows) => rows.filter((row) => term.evaluate(row) === true)),
  };
};

export function assign(table: Table, fields: Assignment[], session: Session, command: string): Table {
  let { columns } = table;
  const steps = fields.flatMap(({ name, expression }) => {
    const term = requireShowable(bind(expression, { session, columns }), command);
    // A column under another name needs no slot, and can still be filtered and grouped in the plan.
    const column: Column = { ...(term.source ?? { slot: session.newSlot(), type: term.type }), name, hidden: false };
    columns = withColumn(columns, column);
    return term.source ? [] : { term, slot: column.slot };
  });
  const rows = mapRows(table, (rows) => {
    for (const row of rows) for (const { term, slot } of steps) row[slot] = term.evaluate(row);
    return rows;
  });
  return { ...table, columns, rows };
}

function matching(columns: Column[], pattern: NamePattern): Column[] {
  if (pattern.parts.length === 1) return [findColumn(columns, pattern)];
  const asksForHidden = pattern.name.endsWith(".keyword");
  const found = columns.filter(({ name, hidden }) => (!hidden || asksForHidden) && fitsParts(pattern.parts, name));
  if (found.length === 0) throw verificationError(pattern, `No matches found for pattern [${pattern.name}]`);
  return found;
}

/** A column that several patterns match goes where the most exact of them puts it, and of equals the last. */
const keep: Step<"keep"> = (table, { patterns }) => {
  const kept = new Map<Column, number>();
  for (const pattern of patterns) {
    const exactness = pattern.parts.length === 1 ? 2 : Number(pattern.name !== "*");
    for (const column of matching(table.columns, pattern)) {
      if ((kept.get(column) ?? 0) > exactness) continue;
      kept.delete(column);
      kept.set(column, exactness);
    }
  }
  const twins = table.columns.filter(
    (column) =>
      column.hidden &&
      !kept.has(column) &&
      patterns.some(({ parts }) => parts.length > 1 && fitsParts(parts, column.name)),
  );
  return { ...table, columns: [...[...kept.keys()].map((column) => ({ ...column, hidden: false })), ...twins] };
};

const drop: Step<"drop"> = (table, { patterns }) => {
  const everything = patterns.find(({ name }) => name === "*");
  if (everything) throw syntaxError(everything, "Removing all fields is not allowed [*]");
  const dropped = new Set(patterns.flatMap((pattern) => matching(table.columns, pattern)));
  return { ...table, columns: table.columns.filter((column) => !dropped.has(column)) };
};

const rename: Step<"rename"> = (table, { pairs }) => {
  let { columns } = table;
  for (const [from, { name }] of pairs) {
    const renamed = findColumn(columns, from);
    columns = columns.flatMap((column) =>
      column === renamed ? { ...column, name, hidden: false } : column.name === name ? [] : column,
    );
  }
  return { ...table, columns };
};

const sort: Step<"sort"> = (table, { orders }, session) => {
  const order = orders.map(({ expression, ...direction }) => ({
    term: requireShowable(bind(expression, { session, columns: table.columns }), "SORT"),
    ...direction,
  }));
  return { ...table, order: [...order, ...table.order] };
};

const extract: Step<"dissect" | "grok"> = (table, command, session) => {
  const input = bind(command.input, { session, columns: table.columns });
  if (!isString(input.type)) {
    const found = `found expression [${input.text}] type [${input.type.toUpperCase()}]`;
    throw verificationError(
      input,
      `${command.is === "grok" ? "Grok" : "Dissect"} only supports KEYWORD or TEXT values, ${found}`,
    );
  }
  const extractor =
    command.is === "grok" ? grok(command.pattern, command) : dissect(command.pattern, command.appendSeparator, command);
  const made = extractor.columns.map(({ name, type }): Column => ({ name, type, slot: session.newSlot() }));
  const rows = mapRows(table, (rows) => {
    for (const row of rows) {
      const found = valuesOf(input.evaluate(row)).map((text) => extractor.extract(String(text)));
      for (const [at, { slot }] of made.entries())
        row[slot] = fromValues(found.flatMap((values) => valuesOf(values?.[at])));
    }
    return rows;
  });
  return { ...table, rows, columns: made.reduce(withColumn, table.columns) };
};

const expand: Step<"mv_expand"> = (table, { field }, session) => {
  const original = findColumn(table.columns, field);
  const term = columnTerm(session, original, field);
  const slot = session.newSlot();
  const rows = mapRows(table, (rows) => {
    requireHoldable(rows.reduce((count, row) => count + valuesOf(term.evaluate(row)).length, 0));
    return rows.flatMap((row) =>
      [term.evaluate(row)].flat().map((value) => Object.assign([...row], { [slot]: value })),
    );
  });
  return {
    ...table,
    rows,
    isWhole: false,
    columns: table.columns.map((column) => (column === original ? { ...column, slot } : column)),
  };
};

const STEPS: { [Is in Command["is"]]: Step<Is> } = {
  where,
  eval: (table, { fields }, session) => assign(table, fields, session, "EVAL"),
  stats,
  sort,
  limit: (table, { count }) => limit(table, count),
  keep,
  drop,
  rename,
  dissect: extract,
  grok: extract,
  mv_expand: expand,
};

export function applyCommand(table: Table, command: Command, session: Session): Table {
  return (STEPS[command.is] as Step<Command["is"]>)(table, command, session);
}
