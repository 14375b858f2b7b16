import { CsvError, parse } from "csv-parse";
import { parse as parseWhole } from "csv-parse/sync";
import { CSV_OPTIONS, type CsvLayout, type CsvRecord } from "./csv-layout.ts";
import type { JsonObject } from "./json.ts";
import { badFile, type Reader, type Row } from "./source.ts";
import { LARGEST_ROW } from "./tables.ts";
import { countNewlines, type Text } from "./text.ts";

const OPEN_QUOTE = "a quote opens in this row and is never closed";

export function csvReader(file: string, text: Text, layout: CsvLayout): Reader {
  const { delimiter, columns } = layout;
  return {
    delimiter,
    async *read() {
      let line = layout.lines + 1;
      try {
        for await (const records of readRecords(text, layout)) {
          const rows: Row[] = [];
          for (const { record, raw } of records) {
            const lines = countNewlines(raw);
            const cells = record.map((cell) => cell.trim());
            const isData = cells.some(Boolean) && !cells.every((cell, at) => cell === columns[at]);
            if (isData) {
              if (swallowedRows({ record, raw }, delimiter)) throw badFile(file, line, OPEN_QUOTE);
              rows.push({ line, fields: toFields(file, line, columns, cells) });
            }
            line += lines;
          }
          yield rows;
        }
      } catch (error) {
        if (!(error instanceof CsvError)) throw error;
        if (error.code === "CSV_QUOTE_NOT_CLOSED") throw badFile(file, line, OPEN_QUOTE);
        const tooLong = error.code === "CSV_MAX_RECORD_SIZE";
        throw badFile(file, line, tooLong ? "the row is too long, or a quote in it is never closed" : error.message);
      }
    },
  };
}

async function* readRecords(text: Text, { delimiter, offset }: CsvLayout): AsyncIterable<CsvRecord[]> {
  const records: CsvRecord[] = [];
  const parser = parse({ ...CSV_OPTIONS, delimiter, max_record_size: LARGEST_ROW });
  parser.on("data", (record: CsvRecord) => records.push(record));
  const ended = new Promise<Error | undefined>((resolve) => parser.on("end", resolve).on("error", resolve));
  let toSkip = offset;
  for await (const piece of text()) {
    const data = piece.slice(toSkip);
    toSkip -= piece.length - data.length;
    const failure = await new Promise((resolve) => parser.write(data, resolve));
    yield records.splice(0);
    if (failure) throw failure;
  }
  parser.end();
  const failure = await ended;
  yield records;
  if (failure) throw failure;
}

/** Stray quotes are allowed (`5" disk`), so one left open would run on to the next quote and take rows with it. */
function swallowedRows({ record, raw }: CsvRecord, delimiter: string): boolean {
  if (!record.some((cell) => cell.startsWith('"') && cell.includes("\n"))) return false;
  try {
    parseWhole(raw, { delimiter });
    return false;
  } catch {
    return true;
  }
}

function toFields(file: string, line: number, columns: string[], cells: string[]): JsonObject {
  const named = columns.findLastIndex((name, at) => name !== `column_${at + 1}`) + 1;
  if (cells.length < named || cells.findLastIndex(Boolean) >= columns.length) {
    throw badFile(file, line, `the row has ${cells.length} cells and the header has ${columns.length}`);
  }
  const fields: JsonObject = Object.create(null);
  columns.forEach((name, at) => {
    if (cells[at]) fields[name] = cells[at];
  });
  return fields;
}
