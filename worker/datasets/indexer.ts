import type { DatasetField } from "../../core/schema/dataset.ts";
import { messageOf } from "../../core/schema/error.ts";
import type { JsonObject } from "../http/exact-json.ts";
import type { Converter } from "./convert.ts";
import { badFile, type Reader, type Row } from "./source.ts";
import { documentMaker } from "./sources.ts";
import { type Cell, firstSlotOfNextTable } from "./tables.ts";

/** A service's own way to index documents, by a mapping that the user gave. It takes the place of inferred types. */
export interface Indexer {
  /** Whether a field's text must reach it as written. Others are typed first, as numbers or dates in any spelling. */
  wantsText(name: string): boolean;
  /** A document's values and packed words, by column. Throws if the mapping rejects it. */
  index(id: string, source: JsonObject): { values: Map<string, unknown[]>; words: Map<string, string> };
  typeOf(column: string): DatasetField["type"];
  /** The mapping with all the fields met so far, for the service to read back. */
  state(): { timeField?: string; saved: JsonObject };
}

const MOST_COLUMNS = 10_000;

/** Finds the columns that the indexer makes, in a pass of its own, and gives a converter to them. */
export async function indexedConverter(
  file: string,
  reader: Reader,
  typed: Converter,
  indexer: Indexer,
): Promise<Converter> {
  const documentOf = documentMaker(typed.fields);
  function index(row: Row): ReturnType<Indexer["index"]> & { source: JsonObject } {
    const { cells, source = documentOf(cells) } = typed.convert(row);
    try {
      return { source, ...indexer.index(row.id ?? "", source) };
    } catch (error) {
      throw badFile(
        file,
        row.line,
        `the mapping rejects this row: ${messageOf(error).replace(" in document with id ''", "")}`,
      );
    }
  }

  const columns = new Map<string, { multi: boolean; hasWords: boolean }>();
  const columnFor = (name: string) =>
    columns.get(name) ??
    (columns.set(name, { multi: false, hasWords: false }).get(name) as { multi: boolean; hasWords: boolean });
  for await (const rows of reader.read()) {
    for (const row of rows) {
      const { values, words } = index(row);
      for (const [name, own] of values) columnFor(name).multi ||= own.length > 1;
      for (const name of words.keys()) columnFor(name).hasWords = true;
      if (columns.size > MOST_COLUMNS)
        throw badFile(file, row.line, `a dataset can have at most ${MOST_COLUMNS} fields`);
    }
  }
  let next = firstSlotOfNextTable(columns.size);
  const fields = [...columns].map(
    ([name, { multi, hasWords }], slot): DatasetField => ({
      name,
      type: indexer.typeOf(name),
      multi,
      slot,
      words_slot: hasWords ? next++ : undefined,
    }),
  );
  return {
    fields,
    convert(row) {
      const { source, values, words } = index(row);
      const cells: Cell[] = [];
      for (const { name, slot, multi, words_slot } of fields) {
        cells[slot] = (multi ? values.get(name) : values.get(name)?.[0]) as Cell;
        if (words_slot !== undefined) cells[words_slot] = words.get(name);
      }
      return { source, cells };
    },
  };
}
