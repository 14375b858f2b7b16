import type { Change, ServiceRecord } from "../../../core/schema/trace.ts";
import { isMapping } from "../../../core/schema/where.ts";

const hasFields = (value: unknown): value is ServiceRecord => isMapping(value) && Object.keys(value).length > 0;

/** A record's leaves, each with the keys that lead to it. */
function leaves(record: ServiceRecord, above: string[] = []): [string[], unknown][] {
  return Object.entries(record).flatMap(([key, value]): [string[], unknown][] =>
    hasFields(value) ? leaves(value, [...above, key]) : [[[...above, key], value]],
  );
}

/** Rows as a table, with a column for each dotted path that any of them has. */
export function tableOf(records: ServiceRecord[]): { columns: string[]; rows: unknown[][] } {
  const flat = records.map((record) => new Map(leaves(record).map(([keys, value]) => [keys.join("."), value])));
  const columns = [...new Set(flat.flatMap((row) => [...row.keys()]))];
  return { columns, rows: flat.map((row) => columns.map((column) => row.get(column))) };
}

export interface DiffLine {
  kind: "added" | "removed" | "same";
  text: string;
}

/** A line for each field, or two where it changed. */
export function diffOf({ before, after }: Change): DiffLine[] {
  const nameOf = (keys: string[]): string =>
    keys.map((key) => (key.includes(".") ? JSON.stringify(key) : key)).join(".");
  const fields = (record: ServiceRecord | null): Map<string, string> =>
    new Map(leaves(record ?? {}).map(([keys, value]) => [nameOf(keys), JSON.stringify(value)]));
  const [old, now] = [fields(before), fields(after)];
  return [...new Set([...old.keys(), ...now.keys()])].flatMap((name) => {
    const line = (kind: DiffLine["kind"], value?: string): DiffLine[] =>
      value === undefined ? [] : [{ kind, text: `${name}: ${value}` }];
    const [was, is] = [old.get(name), now.get(name)];
    return was === is ? line("same", is) : [...line("removed", was), ...line("added", is)];
  });
}
