import { readRecord } from "./csv-records.ts";
import { badFile, type Notes, quote } from "./source.ts";
import { countNewlines } from "./text.ts";
import { parseTime } from "./times.ts";

export interface CsvLayout {
  delimiter: string;
  columns: string[];
  /** The number of characters, and of lines, before the first row of data. */
  offset: number;
  lines: number;
  /** Kibana's export, which is known by its dates, writes `-` for a missing value. */
  isKibana: boolean;
}

interface CsvRecord {
  record: string[];
  raw: string;
}

const DELIMITERS = ["\t", ";", ",", "|"];

/** Finds the delimiter and the header from the start of a file. */
export function findLayout(sample: string, given: string | undefined, notes: Notes): CsvLayout {
  const declared = given ?? /^"?sep=(.)"?\n/i.exec(sample)?.[1];
  const tables = (declared ? [declared] : DELIMITERS).map((delimiter) => readSample(sample, delimiter));
  const table = tables.reduce((best, next) => (next.fit > best.fit ? next : best));
  const header = table.records[table.headerAt];
  if (!header) throw badFile(notes.file, 1, "found no header row. Check for a quote that is never closed");

  const above = table.records.slice(0, table.headerAt);
  const line = above.reduce((sum, { raw }) => sum + countNewlines(raw), 1);
  if (above.some(({ record, raw }) => countFilled(record) > 0 && !/^"?sep=/i.test(raw))) {
    notes.warnings.push(`${notes.file}: the header is on line ${line}; the text above it was left out.`);
  }
  const columns = header.record.map((name, at) => name.trim() || `column_${at + 1}`);
  const repeated = columns.find((name, at) => columns.indexOf(name) !== at);
  if (repeated) throw badFile(notes.file, line, `two columns are named ${quote(repeated)}. Rename one`);
  const time = columns.find((name) => parseTime(name, "day_first") ?? parseTime(name, "month_first"));
  if (time || columns.every((name) => /^[\d.-]+$/.test(name))) {
    throw badFile(notes.file, line, `expected a header of field names, found ${quote(header.raw.trim())}`);
  }
  const lines = line - 1 + Math.max(1, countNewlines(header.raw));
  const isKibana = table.records.some(({ record }) =>
    record.some((cell) => /^[A-Z][a-z]{2} \d\d?, \d{4} @ \d\d:/.test(cell)),
  );
  return {
    delimiter: table.delimiter,
    columns,
    lines,
    isKibana,
    offset: sample.split("\n", lines).join("\n").length + 1,
  };
}

interface SampleTable {
  delimiter: string;
  records: CsvRecord[];
  headerAt: number;
  /** Higher when the delimiter explains the sample better. */
  fit: number;
}

function readSample(sample: string, delimiter: string): SampleTable {
  const records: CsvRecord[] = [];
  const text = `${sample}\n`;
  for (let at = 0; records.length < 200; ) {
    const next = readRecord(text, at, delimiter);
    if (!next) break;
    records.push({ record: next.cells, raw: text.slice(at, next.end) });
    at = next.end;
  }
  const rows = records.map(({ record }) => record).filter((cells) => countFilled(cells) > 0);
  const byWidth = [...Map.groupBy(rows, (cells) => cells.length)];
  const [width = 0, usual = []] = byWidth.sort((a, b) => b[1].length - a[1].length || b[0] - a[0])[0] ?? [];
  // A title fills few of the columns that the table uses.
  const used = Math.max(0, ...usual.map(countFilled));
  const isHeader = ({ record, raw }: CsvRecord): boolean =>
    countFilled(record) > used / 2 && !(raw.startsWith("#") && record.length !== width);
  const headerAt = records.findIndex(isHeader);
  const headerWidth = records[headerAt]?.record.length ?? 0;
  const splitsHeader = headerWidth > 1 && (width > 1 || headerAt === 0);
  // With a wrong delimiter the apparent header is among the data rows, so an earlier header scores higher.
  const fit = splitsHeader ? usual.length / rows.length + 1 / (headerAt + 2) + Math.min(headerWidth, 50) / 100 : 0;
  return { delimiter, records, headerAt, fit: fit || (delimiter === "," ? 0.001 : 0) };
}

function countFilled(cells: string[]): number {
  return cells.filter((cell) => cell.trim() !== "").length;
}
