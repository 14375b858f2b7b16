import type pg from "pg";
import type { RowMistake, Rows } from "../../../core/schema/runner.ts";
import { didYouMean } from "../../../core/schema/suggest.ts";
import { type Column, listTables, type Table } from "./tables.ts";

type Row = Record<string, unknown>;

const FOREIGN_KEY_VIOLATION = "23503";

export class SeedError extends Error implements RowMistake {
  readonly field: string;

  constructor(place: string, message: string) {
    super(message);
    this.field = `state.postgres.${place}`;
  }
}

/** A value for a column that must have one. It differs from row to row, in case the column is unique. */
function standIn({ name, type, category, firstLabel, length }: Column, number: number, now: string): unknown {
  if (firstLabel !== null) return firstLabel;
  if (type === "uuid") return `00000000-0000-4000-8000-${String(number).padStart(12, "0")}`;
  if (/^time(tz)?$/.test(type)) return "00:00";
  if (/^jsonb?$/.test(type)) return {};
  const text = /email/i.test(name) ? `user${number}@example.com` : `${name}_${number}`;
  const byCategory: Row = { N: number, B: false, D: now, A: [], T: "0", I: "192.0.2.1" };
  return byCategory[category] ?? text.slice(-(length ?? text.length));
}

async function insert(client: pg.Client, table: Table, given: Row, number: number, now: string): Promise<void> {
  const row = { ...given };
  for (const column of table.columns.filter(({ name, isNeeded }) => isNeeded && !(name in given))) {
    const reference = table.references.find(({ columns }) => columns.includes(column.name));
    const target = reference && client.escapeIdentifier(reference.to[reference.columns.indexOf(column.name)] ?? "");
    const parents =
      reference && (await client.query(`SELECT ${target}::text AS id FROM ${reference.table} LIMIT 2`)).rows;
    // Of several rows, none is picked: the scenario must say whose this one is.
    row[column.name] = parents ? (parents.length === 1 ? parents[0].id : null) : standIn(column, number, now);
  }
  const columns = Object.keys(row)
    .map((name) => client.escapeIdentifier(name))
    .join();
  if (!columns) return void (await client.query(`INSERT INTO ${table.sql} DEFAULT VALUES`));
  await client.query(
    `INSERT INTO ${table.sql} (${columns}) OVERRIDING SYSTEM VALUE SELECT ${columns} FROM jsonb_populate_record(NULL::${table.sql}, $1)`,
    [JSON.stringify(row)],
  );
}

/** Parents before children, as far as there is no cycle. */
function inOrder(tables: Table[]): Table[] {
  const [seen, ordered] = [new Set<Table>(), [] as Table[]];
  const visit = (table: Table | undefined): void => {
    if (!table || seen.has(table)) return;
    seen.add(table);
    for (const reference of table.references) visit(tables.find(({ sql }) => sql === reference.table));
    ordered.push(table);
  };
  tables.forEach(visit);
  return ordered;
}

/** Inserts a scenario's rows, within the caller's transaction. Throws `SeedError` on the first that cannot be. */
export async function seed(client: pg.Client, given: Rows, now: string): Promise<void> {
  const tables = await listTables(client);
  const state = new Map(Object.entries(given).map(([name, rows]) => [name.replace(/^public\./, ""), rows]));
  const names = tables.map(({ name }) => name);
  const unknown = [...state.keys()].find((name) => !names.includes(name));
  if (unknown)
    throw new SeedError(
      unknown,
      `there is no table "${unknown}"${didYouMean(unknown, names) || `; there are ${names.join(", ") || "none"}`}`,
    );

  let waiting: { table: Table; row: Row; at: number; number: number }[] = [];
  for (const table of inOrder(tables)) {
    const rows = state.get(table.name) ?? [];
    const columns = table.columns.map(({ name }) => name);
    const highest = (name: string): number =>
      rows.reduce((most, row) => Math.max(most, Math.floor(Number(row[name])) || 0), 0);
    for (const [at, row] of rows.entries()) {
      const stray = Object.keys(row).find((name) => !columns.includes(name));
      if (stray)
        throw new SeedError(
          `${table.name}[${at}].${stray}`,
          `is not a column of ${table.name}${didYouMean(stray, columns)}`,
        );
      waiting.push({ table, row, at, number: highest(table.key[0] ?? "") + at + 1 });
    }
    // Or the agent's first insert would be given an id that a starting row has.
    for (const { name, sequence } of table.columns.filter((column) => column.sequence && highest(column.name) > 0))
      await client.query("SELECT setval($1::regclass, greatest($2::bigint, pg_sequence_last_value($1::regclass)))", [
        sequence,
        highest(name),
      ]);
  }

  while (waiting.length > 0) {
    const later: typeof waiting = [];
    let mistake: SeedError | undefined;
    for (const one of waiting) {
      await client.query("SAVEPOINT row; SET CONSTRAINTS ALL IMMEDIATE");
      try {
        await insert(client, one.table, one.row, one.number, now);
        await client.query("RELEASE row");
      } catch (error) {
        const { code, message, detail } = error as pg.DatabaseError;
        const refusal = new SeedError(
          `${one.table.name}[${one.at}]`,
          code === FOREIGN_KEY_VIOLATION && detail ? detail : message,
        );
        if (code !== FOREIGN_KEY_VIOLATION) throw refusal;
        mistake ??= refusal;
        later.push(one);
        await client.query("ROLLBACK TO row");
      }
    }
    if (later.length === waiting.length) throw mistake;
    waiting = later;
  }
}
