import type { Dataset } from "../schema/dataset.ts";

/** One field of one row. A field that is `multi` anywhere is a JSON array in every row. */
export type Cell = string | number | (string | number)[] | undefined;

export interface StoredRow {
  /** From 1, in the file's order. It joins a dataset's tables. */
  row: number;
  id: string;
  index: string | undefined;
  source: string;
  cells: Cell[];
}

type Layout = Pick<Dataset, "id" | "fields">;

/** D1 allows 100 columns a table, and 2 MB in a row or a bound value. */
const SLOTS_PER_TABLE = 90;
export const LARGEST_ROW = 1_400_000;
const BATCH_BYTES = 500_000;

export function firstSlotOfNextTable(slot: number): number {
  return Math.ceil(slot / SLOTS_PER_TABLE) * SLOTS_PER_TABLE;
}

/** Has a row for every event: `row`, `id`, `idx` and the first slots. */
export function mainTable({ id }: Layout): string {
  return `${id}_0`;
}

/** `row` and `source`. */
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

function tablesOf(layout: Layout): Table[] {
  const slots = new Set(layout.fields.flatMap(({ slot, words_slot }) => [slot, words_slot ?? slot]));
  const parts = Map.groupBy(slots, (slot) => Math.floor(slot / SLOTS_PER_TABLE));
  const first = parts.get(0) ?? [];
  parts.delete(0);
  return [
    { name: sourceTable(layout), columns: ["source"], pick: ({ row, source }) => [row, source] },
    {
      name: mainTable(layout),
      columns: ["id", "idx", ...first.map((slot) => `c${slot}`)],
      pick: ({ row, id, index, cells }) => [row, id, index, ...first.map((slot) => cells[slot])],
    },
    ...[...parts].map(
      ([part, own]): Table => ({
        name: `${layout.id}_${part}`,
        columns: own.map((slot) => `c${slot}`),
        pick: ({ row, cells }) =>
          own.some((slot) => cells[slot] !== undefined) ? [row, ...own.map((slot) => cells[slot])] : undefined,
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

/** Gathers rows into statements of one JSON parameter each, which is the fastest way into D1. */
export class TableWriter {
  readonly #db: D1Database;
  readonly #buffers: { table: Table; rows: string[] }[];
  #bytes = 0;

  constructor(db: D1Database, layout: Layout) {
    this.#db = db;
    this.#buffers = tablesOf(layout).map((table) => ({ table, rows: [] }));
  }

  get isFull(): boolean {
    return this.#bytes > BATCH_BYTES;
  }

  /** False when the row is too large to store. */
  add(row: StoredRow): boolean {
    let largest = 0;
    for (const { table, rows } of this.#buffers) {
      const values = table.pick(row);
      if (!values) continue;
      const json = JSON.stringify(values);
      largest = Math.max(largest, Buffer.byteLength(json) + 1);
      rows.push(json);
    }
    this.#bytes += largest;
    return largest <= LARGEST_ROW;
  }

  async flush(): Promise<void> {
    const statements = this.#buffers.map(({ table, rows }) => {
      const values = ["row", ...table.columns].map((_, at) => `value ->> ${at}`);
      const insert = this.#db.prepare(`INSERT INTO ${table.name} SELECT ${values} FROM jsonb_each(?)`);
      return insert.bind(`[${rows.splice(0)}]`);
    });
    this.#bytes = 0;
    await this.#db.batch(statements);
  }
}

export async function readRows(
  db: D1Database,
  layout: Layout,
  after: number,
  limit: number,
): Promise<{ row: number; source: string }[]> {
  const query = db.prepare(`SELECT row, source FROM ${sourceTable(layout)} WHERE row > ? ORDER BY row LIMIT ?`);
  return (await query.bind(after, limit).all<{ row: number; source: string }>()).results;
}
