import type { Dataset } from "../../core/schema/dataset.ts";
import { badFile } from "./source.ts";

/** One field of one row. A field that is `multi` anywhere is a JSON array in every row. */
export type Cell = string | number | (string | number)[] | undefined;

export interface StoredRow {
  /** From 1, in the file's order. It joins a dataset's tables. */
  row: number;
  line: number;
  id: string;
  index: string | undefined;
  source: string | undefined;
  cells: Cell[];
}

type Layout = Pick<Dataset, "id" | "fields" | "is_table">;

/** D1 allows 100 columns a table, and 2 MB in a row or a bound value. */
const SLOTS_PER_TABLE = 90;
export const LARGEST_ROW = 1_400_000;

export function firstSlotOfNextTable(slot: number): number {
  return Math.ceil(slot / SLOTS_PER_TABLE) * SLOTS_PER_TABLE;
}

/** Has a row for every event: `row`, `id`, `idx` and the first slots. */
export function mainTable({ id }: Layout): string {
  return `${id}_0`;
}

/** `row` and `source`, for a dataset that was JSON. */
export function sourceTable({ id }: Layout): string {
  return `${id}_source`;
}

/** SQL for a slot's cell, in a query that calls the main table `d`. */
export function slotSql({ id }: Layout, slot: number): string {
  const part = Math.floor(slot / SLOTS_PER_TABLE);
  return part === 0 ? `d.c${slot}` : `(SELECT c${slot} FROM ${id}_${part} WHERE row = d.row)`;
}

interface Table {
  name: string;
  columns: string[];
  /** A row's values for those columns, or nothing when the table need not hold it. */
  pick(row: StoredRow): unknown[] | undefined;
}

function withCells(values: unknown[], slots: number[], cells: Cell[]): unknown[] {
  for (const slot of slots) values.push(cells[slot] ?? null);
  return values;
}

function tablesOf(layout: Layout): Table[] {
  const slots = new Set(
    layout.fields.flatMap(({ slot, words_slot, written_slot }) => [slot, words_slot ?? slot, written_slot ?? slot]),
  );
  const parts = Map.groupBy(slots, (slot) => Math.floor(slot / SLOTS_PER_TABLE));
  const first = parts.get(0) ?? [];
  parts.delete(0);
  const sources: Table = { name: sourceTable(layout), columns: ["source"], pick: ({ row, source }) => [row, source] };
  return [
    ...(layout.is_table ? [] : [sources]),
    {
      name: mainTable(layout),
      columns: ["id", "idx", ...first.map((slot) => `c${slot}`)],
      pick: ({ row, id, index, cells }) => withCells([row, id, index ?? null], first, cells),
    },
    ...[...parts].map(
      ([part, own]): Table => ({
        name: `${layout.id}_${part}`,
        columns: own.map((slot) => `c${slot}`),
        pick: ({ row, cells }) =>
          own.some((slot) => cells[slot] !== undefined) ? withCells([row], own, cells) : undefined,
      }),
    ),
  ];
}

export async function createTables(db: D1Database, layout: Layout): Promise<void> {
  // With no declared type, SQLite stores numbers as numbers and never turns "007" into one.
  const create = ({ name, columns }: Table): string => `CREATE TABLE ${name} (row INTEGER PRIMARY KEY, ${columns})`;
  await db.batch(tablesOf(layout).map((table) => db.prepare(create(table))));
}

export async function dropTables(db: D1Database, layout: Layout): Promise<void> {
  await db.batch(tablesOf(layout).map(({ name }) => db.prepare(`DROP TABLE IF EXISTS ${name}`)));
}

interface Gathered {
  line: number;
  /** Its values for each table. */
  values: (unknown[] | undefined)[];
}

/** Gathers rows into one statement for each table, with one JSON parameter, which is the fastest way into D1. */
export class TableWriter {
  readonly #db: D1Database;
  readonly #file: string;
  readonly #tables: Table[];
  readonly #rows: Gathered[] = [];

  constructor(db: D1Database, layout: Layout, file: string) {
    this.#db = db;
    this.#file = file;
    this.#tables = tablesOf(layout);
  }

  add(row: StoredRow): void {
    this.#rows.push({ line: row.line, values: this.#tables.map(({ pick }) => pick(row)) });
  }

  async flush(rows = this.#rows.splice(0)): Promise<void> {
    if (rows.length === 0) return;
    const texts = this.#tables.map((_, at) => JSON.stringify(rows.map(({ values }) => values[at]).filter(Boolean)));
    if (texts.some((text) => text.length > LARGEST_ROW / 3 && Buffer.byteLength(text) > LARGEST_ROW)) {
      if (rows.length === 1)
        throw badFile(this.#file, rows[0]?.line, "the row is too large to store. Keep each under 1 MB");
      await this.flush(rows.slice(0, rows.length >> 1));
      return this.flush(rows.slice(rows.length >> 1));
    }
    const inserts = this.#tables.map(({ name, columns }, at) => {
      const values = ["row", ...columns].map((_, column) => `value ->> ${column}`);
      return this.#db.prepare(`INSERT INTO ${name} SELECT ${values} FROM jsonb_each(?)`).bind(texts[at]);
    });
    await this.#db.batch(inserts);
  }
}
