import type { DatasetOptions } from "../../core/schema/dataset.ts";
import { textOf, visitLeaves } from "../http/exact-json.ts";
import { indexNameFault } from "./index-name.ts";
import { Profile } from "./profile.ts";
import { badFile, quote, type Reader, type Row } from "./source.ts";

/** The usual names of an event's time, best first. */
export const TIME_NAMES = ["@timestamp", "_time", "timestamp", "time", "datetime", "ts", "date"];

const MOST_FIELDS = 5000;
const MOST_INDICES = 1000;

/** What one pass over all rows found. */
export interface Survey {
  rows: number;
  profiles: Map<string, Profile>;
  indices: Set<string>;
  hasIds: boolean;
  /** Separate date and time columns, read as one. */
  joined?: { columns: [string, string]; profile: Profile };
}

export async function survey(file: string, reader: Reader, options: DatasetOptions): Promise<Survey> {
  const found: Survey = { rows: 0, profiles: new Map(), indices: new Set(), hasIds: false };
  const { profiles, indices } = found;
  let firstUnnamed: number | undefined;

  const addProfile = (name: string, line: number): Profile => {
    if (profiles.size === MOST_FIELDS) throw badFile(file, line, `a dataset can have at most ${MOST_FIELDS} fields`);
    const profile = new Profile(name === options.time_field || TIME_NAMES.includes(name.toLowerCase()));
    profiles.set(name, profile);
    const [date, time] = ["date", "time"].map((word) => [...profiles.keys()].find((key) => key.toLowerCase() === word));
    if (date && time) found.joined ??= { columns: [date, time], profile: new Profile(true) };
    return profile;
  };

  const { table } = reader;
  const byColumn = table?.columns.map((name) => (name ? addProfile(name, 1) : undefined)) ?? [];
  for await (const rows of reader.read()) {
    for (const row of rows) {
      const { line, cells, fields } = row;
      const index = indexOf(row, options.index);
      found.rows++;
      found.hasIds ||= row.id !== undefined;
      if (index === undefined) firstUnnamed ??= line;
      else if (!indices.has(index)) {
        const fault = indices.size === MOST_INDICES ? `is one more than ${MOST_INDICES}` : indexNameFault(index);
        if (fault) throw badFile(file, index === options.index ? undefined : line, `index ${quote(index)} ${fault}`);
        indices.add(index);
      }
      for (let at = 0; at < byColumn.length; at++) if (cells?.[at]) byColumn[at]?.add(cells[at] as string, line);
      // Each row has a number of its own, since many may share a line.
      if (fields)
        visitLeaves(
          fields,
          (name, leaf) => void (profiles.get(name) ?? addProfile(name, line)).add(leaf, line, found.rows),
        );
      found.joined?.profile.add(joinColumns(row, found.joined.columns, table), line, found.rows);
    }
  }
  for (const [name, { count, placeholder }] of profiles) if (count === 0 && !placeholder) profiles.delete(name);
  if (found.rows === 0) throw badFile(file, undefined, "the file has no rows");
  if (indices.size > 0 && firstUnnamed) {
    throw badFile(file, firstUnnamed, "the row has no _index, and others do. Fill it in, or set the index option");
  }
  return found;
}

/** A row's index. A data stream's hidden backing index stands for the stream, which is the name that agents use. */
export function indexOf({ index }: Row, otherwise: string | undefined): string | undefined {
  return index?.replace(/^(?:partial-|restored-)?\.ds-(.+)-\d{4}\.\d\d\.\d\d-\d{6}$/, "$1") ?? otherwise;
}

export function joinColumns({ fields, cells }: Row, columns: string[], table: Reader["table"]): string {
  const cellOf = (name: string): unknown => (table ? cells?.[table.columns.indexOf(name)] : fields?.[name]);
  return columns
    .map((name) => textOf((cellOf(name) as string | undefined) ?? ""))
    .join(" ")
    .trim();
}
