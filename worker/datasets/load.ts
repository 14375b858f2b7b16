import type { Dataset, DatasetOptions } from "../../core/schema/dataset.ts";
import type { JsonObject } from "../http/exact-json.ts";
import { type Converter, createConverter } from "./convert.ts";
import { type Indexer, indexedConverter } from "./indexer.ts";
import { infer } from "./infer.ts";
import { openReader } from "./reader.ts";
import { badFile, type DatasetSource, type Notes, quote, type Reader } from "./source.ts";
import { indexOf, survey, TIME_NAMES } from "./survey.ts";
import { createTables, dropTables, mainTable, TableWriter } from "./tables.ts";

/** A reader gives the rows of about 64 KiB of text at a time. */
const PIECES_PER_BATCH = 8;

/** Loads a file whole or not at all, in bounded memory: one pass infers the types and another stores the rows. */
export async function loadDataset(
  db: D1Database,
  source: DatasetSource,
  options: DatasetOptions,
  indexerFor?: (mapping: JsonObject, timeNames: string[]) => Indexer,
): Promise<Dataset> {
  const notes: Notes = { file: source.name, warnings: [] };
  if (options.mapping && !indexerFor) throw badFile(source.name, undefined, "this service takes no mapping");
  const indexer =
    options.mapping && indexerFor?.(options.mapping, options.time_field ? [options.time_field] : TIME_NAMES);
  const reader = await openReader(source, options, notes);
  const found = await survey(source.name, reader, options);
  const inference = infer({
    ...notes,
    survey: found,
    options,
    delimiter: reader.table?.delimiter,
    wantsText: indexer?.wantsText,
  });
  const shift = options.shift_to_now && inference.time ? Date.now() - inference.time.newest : 0;
  // A mapping says which fields there are, so none is added to its documents.
  const typed = createConverter(indexer ? { readings: inference.readings } : inference, reader.table, shift);
  const converter = indexer ? await indexedConverter(source.name, reader, typed, indexer) : typed;
  const indexed = indexer?.state();
  const dataset: Dataset = {
    id: `ds_${crypto.randomUUID().replaceAll("-", "").slice(0, 16)}`,
    rows: found.rows,
    is_table: reader.table !== undefined && !indexer,
    fields: converter.fields,
    indices: [...found.indices].sort(),
    time_field: indexed ? indexed.timeField : inference.time?.columns.join(" + "),
    indexed: indexed?.saved,
    warnings: notes.warnings,
  };
  if (!dataset.time_field) {
    notes.warnings.push(
      `${source.name} has no time field, so nothing matches @timestamp. If it has one, set time_field.`,
    );
  }
  if (options.index && !found.indices.has(options.index)) {
    notes.warnings.push(`${source.name}: index is not used, because every row names its own _index.`);
  }

  await createTables(db, dataset);
  try {
    await storeRows(db, dataset, reader, converter, source.name, options.index);
    const main = mainTable(dataset);
    if (dataset.indices.length > 1) await db.prepare(`CREATE INDEX ${main}_idx ON ${main} (idx)`).run();
    if (found.hasIds) {
      await db.prepare(`CREATE INDEX ${main}_id ON ${main} (id)`).run();
      await refuseRepeatedIds(db, main, source.name);
    }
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
  db: D1Database,
  dataset: Dataset,
  reader: Reader,
  converter: Converter,
  file: string,
  defaultIndex: string | undefined,
): Promise<void> {
  const writer = new TableWriter(db, dataset, file);
  let [count, pieces] = [0, 0];
  for await (const rows of reader.read()) {
    for (const row of rows) {
      const { source, cells } = converter.convert(row);
      count++;
      const index = dataset.indices.length > 1 ? indexOf(row, defaultIndex) : undefined;
      writer.add({
        row: count,
        line: row.line,
        id: row.id ?? `row-${count}`,
        index,
        source: JSON.stringify(source),
        cells,
      });
    }
    if (++pieces % PIECES_PER_BATCH === 0) await writer.flush();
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
