import type { CsvLayout } from "./csv-layout.ts";
import { readRecord } from "./csv-records.ts";
import { toEvent } from "./event.ts";
import { badFile, type Reader, type Row } from "./source.ts";
import { LARGEST_ROW } from "./tables.ts";
import type { Text } from "./text.ts";

const OPEN_QUOTE = "a quote opens in this row and is never closed";
/** Kibana and Elasticsearch add these metadata fields, which a document itself may not have. */
const METADATA = ["_id", "_index", "_score", "_ignored", "_type", "_version"];

async function* readRows(
  file: string,
  text: Text,
  { delimiter, columns, offset, lines }: CsvLayout,
): AsyncIterable<{ line: number; cells: string[] }[]> {
  const named = columns.findLastIndex((name, at) => name !== `column_${at + 1}`) + 1;
  let [line, pending, at] = [lines + 1, "", offset];

  function take(piece: string): { line: number; cells: string[] }[] {
    const rows: { line: number; cells: string[] }[] = [];
    pending += piece;
    for (let record = readRecord(pending, at, delimiter); record; record = readRecord(pending, at, delimiter)) {
      const { cells } = record;
      if (record.isRunaway) throw badFile(file, line, OPEN_QUOTE);
      const filled = cells.findLastIndex(Boolean) + 1;
      // Files joined end to end repeat their header.
      if (filled > 0 && !cells.every((cell, column) => cell === columns[column])) {
        if (cells.length < named || filled > columns.length) {
          throw badFile(file, line, `the row has ${cells.length} cells and the header has ${columns.length}`);
        }
        rows.push({ line, cells });
      }
      [line, at] = [line + record.lines, record.end];
    }
    [pending, at] = [pending.slice(at), Math.max(0, at - pending.length)];
    return rows;
  }

  for await (const piece of text()) {
    yield take(piece);
    if (pending.length > LARGEST_ROW)
      throw badFile(file, line, "the row is too long, or a quote in it is never closed");
  }
  yield take("\n");
  if (pending) throw badFile(file, line, OPEN_QUOTE);
}

export function csvReader(file: string, text: Text, layout: CsvLayout): Reader {
  const { delimiter, columns, isKibana } = layout;
  const [idAt, indexAt, sourceAt] = ["_id", "_index", "_source"].map((name) => columns.indexOf(name)) as [
    number,
    number,
    number,
  ];
  // Kibana lists a text field and its keyword twin side by side, or only the twin.
  const names = columns.map((name) => {
    const twin = name.replace(/\.keyword$/, "");
    if (METADATA.includes(name) || (twin !== name && columns.includes(twin))) return "";
    return isKibana ? twin : name;
  });
  const isMissing = (cell: string): boolean => cell === "-" || cell === "'-" || cell === "(empty)";

  function toRow({ line, cells: written }: { line: number; cells: string[] }): Row {
    const cells = isKibana ? written.map((cell) => (isMissing(cell) ? "" : cell)) : written;
    const [id, index] = [
      idAt < 0 ? undefined : cells[idAt] || undefined,
      indexAt < 0 ? undefined : cells[indexAt] || undefined,
    ];
    return sourceAt < 0 ? { line, id, index, cells } : { ...toEvent(file, line, cells[sourceAt] ?? ""), id, index };
  }
  return {
    table: sourceAt < 0 ? { delimiter, columns: names } : undefined,
    async *read() {
      for await (const rows of readRows(file, text, layout)) yield rows.map(toRow);
    },
  };
}
