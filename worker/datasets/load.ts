import type { Dataset, DatasetOptions } from "../schema/dataset.ts";
import { type Converter, createConverter } from "./convert.ts";
import { infer } from "./infer.ts";
import { openReader } from "./reader.ts";
import { badFile, type DatasetSource, type Notes, quote, type Reader } from "./source.ts";
import { survey, takeMetadata } from "./survey.ts";
import { createTables, dropTables, mainTable, TableWriter } from "./tables.ts";

/** Loads a file whole or not at all, in bounded memory: one pass infers the types and another stores the rows. */
export async function loadDataset(db: D1Database, source: DatasetSource, options: DatasetOptions): Promise<Dataset> {
  const notes: Notes = { file: source.name, warnings: [] };
  const reader = await openReader(source, options, notes);
  const found = await survey(source.name, reader, options);
  const inference = infer({ ...notes, survey: found, options, delimiter: reader.delimiter });
  const shift = options.shift_to_now && inference.time ? Date.now() - inference.time.newest : 0;
  const converter = createConverter(inference, reader.delimiter !== undefined, shift);
  const dataset: Dataset = {
    id: `ds_${crypto.randomUUID().replaceAll("-", "").slice(0, 16)}`,
    rows: found.rows,
    fields: converter.fields,
    indices: [...found.indices].sort(),
    time_field: inference.time?.columns.join(" + "),
    warnings: notes.warnings,
  };

  await createTables(db, dataset);
  try {
    await storeRows(new TableWriter(db, dataset), reader, converter, source.name, options.index);
    const main = mainTable(dataset);
    if (dataset.indices.length > 1) await db.prepare(`CREATE INDEX ${main}_idx ON ${main} (idx)`).run();
    if (found.hasIds) await refuseRepeatedIds(db, main, source.name);
  } catch (error) {
    await dropTables(db, dataset);
    throw error;
  }
  return dataset;
}

export async function dropDataset(db: D1Database, dataset: Dataset): Promise<void> {
  await dropTables(db, dataset);
}

async function storeRows(
  writer: TableWriter,
  reader: Reader,
  converter: Converter,
  file: string,
  defaultIndex: string | undefined,
): Promise<void> {
  let row = 0;
  for await (const rows of reader.read()) {
    for (const { line, fields } of rows) {
      row++;
      const { id = `row-${row}`, index = defaultIndex } = takeMetadata(fields);
      const { source, cells } = converter.convert(fields);
      if (!writer.add({ row, id, index, source: JSON.stringify(source), cells })) {
        throw badFile(file, line, "the row is too large to store. Keep each under 1 MB");
      }
      if (writer.isFull) await writer.flush();
    }
  }
  await writer.flush();
}

async function refuseRepeatedIds(db: D1Database, table: string, file: string): Promise<void> {
  const repeat = await db
    .prepare(
      `SELECT id, min(row) AS first, max(row) AS last FROM ${table} GROUP BY idx, id HAVING count(*) > 1 LIMIT 1`,
    )
    .first<{ id: string; first: number; last: number }>();
  if (!repeat) return;
  throw badFile(file, undefined, `events ${repeat.first} and ${repeat.last} have the same _id, ${quote(repeat.id)}`);
}
