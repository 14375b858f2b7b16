import type { Dataset, DatasetField } from "../../core/schema/dataset.ts";
import type { JsonObject } from "../http/exact-json.ts";
import { type Cell, mainTable, slotSql, sourceTable } from "./tables.ts";

/** A statement gives at most 100 columns. */
const SLOTS_PER_STATEMENT = 90;
const IN_ROWS = "row IN (SELECT value FROM json_each(?))";

/** Makes a table's row into a document. `a.b` becomes `{a: {b}}`, unless there is a column `a` or a part is empty. */
export function documentMaker(fields: DatasetField[]): (cells: Cell[]) => JsonObject {
  const taken = new Set(fields.map(({ name }) => name));
  const paths = fields.map((field) => {
    const parts = field.name.split(".");
    const clashes = parts.some((part, at) => part === "" || (at > 0 && taken.has(parts.slice(0, at).join("."))));
    return {
      field,
      parents: clashes ? [] : parts.slice(0, -1),
      key: (clashes ? undefined : parts.at(-1)) ?? field.name,
    };
  });
  return (cells) => {
    const document: JsonObject = Object.create(null);
    for (const { field, parents, key } of paths) {
      const value = cells[field.slot] ?? undefined;
      if (value === undefined) continue;
      let holder = document;
      for (const parent of parents) {
        holder[parent] ??= Object.create(null);
        holder = holder[parent] as JsonObject;
      }
      if (field.type === "date")
        holder[key] = cells[field.written_slot ?? -1] ?? new Date(value as number).toISOString();
      else holder[key] = field.type === "boolean" ? value === 1 : value;
    }
    return document;
  };
}

/** The `_source` of each of these rows, as text. A table's is not stored, since its cells say it all. */
export async function readSources(db: D1Database, dataset: Dataset, rows: number[]): Promise<Map<number, string>> {
  const select = (columns: string, table: string) =>
    db.prepare(`SELECT row, ${columns} FROM ${table} d WHERE ${IN_ROWS} ORDER BY row`).bind(JSON.stringify(rows));
  if (!dataset.is_table) return new Map(await select("source", sourceTable(dataset)).raw<[number, string]>());

  const slots = dataset.fields.flatMap(({ slot, written_slot }) =>
    written_slot === undefined ? slot : [slot, written_slot],
  );
  const cellsByRow = new Map<number, Cell[]>();
  for (let start = 0; start < slots.length; start += SLOTS_PER_STATEMENT) {
    const some = slots.slice(start, start + SLOTS_PER_STATEMENT);
    for (const [row, ...values] of await select(
      some.map((slot) => slotSql(dataset, slot)).join(),
      mainTable(dataset),
    ).raw<[number, ...Cell[]]>()) {
      const cells = cellsByRow.get(row) ?? [];
      for (const [at, slot] of some.entries()) cells[slot] = values[at];
      cellsByRow.set(row, cells);
    }
  }
  const documentOf = documentMaker(dataset.fields);
  return new Map([...cellsByRow].map(([row, cells]) => [row, JSON.stringify(documentOf(cells))]));
}
