import type { DatasetOptions } from "../schema/dataset.ts";
import { indexNameFault } from "./index-name.ts";
import { type JsonObject, textOf, visitLeaves } from "./json.ts";
import { Profile } from "./profile.ts";
import { badFile, quote, type Reader } from "./source.ts";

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

  for await (const rows of reader.read()) {
    for (const { line, fields } of rows) {
      found.rows++;
      const { id, index = options.index } = takeMetadata(fields);
      found.hasIds ||= id !== undefined;
      if (index === undefined) firstUnnamed ??= line;
      else if (!indices.has(index)) {
        const fault = indices.size === MOST_INDICES ? `is one more than ${MOST_INDICES}` : indexNameFault(index);
        if (fault) throw badFile(file, index === options.index ? undefined : line, `index ${quote(index)} ${fault}`);
        indices.add(index);
      }
      visitLeaves(fields, (name, leaf) => void (profiles.get(name) ?? addProfile(name, line)).add(leaf, line));
      found.joined?.profile.add(joinColumns(fields, found.joined.columns), line);
    }
  }
  if (found.rows === 0) throw badFile(file, undefined, "the file has no rows");
  if (indices.size > 0 && firstUnnamed) {
    throw badFile(file, firstUnnamed, "the row has no _index, and others do. Fill it in, or set the index option");
  }
  return found;
}

/** Removes `_id` and `_index`, which place a document and are no part of it. */
export function takeMetadata(fields: JsonObject): { id?: string; index?: string } {
  if (!("_id" in fields || "_index" in fields)) return {};
  const [id, index] = ["_id", "_index"].map((key) => {
    const value = fields[key] ?? "";
    delete fields[key];
    return (typeof value === "string" ? value : JSON.stringify(value)) || undefined;
  });
  return { id, index };
}

export function joinColumns(fields: JsonObject, columns: string[]): string {
  return columns
    .map((name) => textOf((fields[name] as string | undefined) ?? ""))
    .join(" ")
    .trim();
}
