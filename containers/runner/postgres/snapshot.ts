import { hash } from "node:crypto";
import type pg from "pg";
import type { DatabaseReading } from "../../../core/schema/runner.ts";
import { listTables } from "./tables.ts";

/** Each table's rows as JSON, by primary key. A table with no key has each row under its own text and its count. */
export type Snapshot = Map<string, { hasKey: boolean; rows: Map<string, string> }>;

/** Committed rows only, all as of one moment. */
export async function takeSnapshot(client: pg.Client): Promise<Snapshot> {
  const snapshot: Snapshot = new Map();
  await client.query(
    "BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL lock_timeout = '10s'; SET LOCAL timezone = 'UTC'",
  );
  try {
    for (const { name, sql, key, isPartitioned } of await listTables(client)) {
      const columns = key.map((column) => `_row.${client.escapeIdentifier(column)}`).join();
      const text = "to_jsonb(_row.*)::text";
      const id = columns ? `concat_ws(',', ${columns})` : `${text} || row_number() OVER (PARTITION BY ${text})`;
      const distinct = key.length > 1 ? `ROW(${columns})::text` : id;
      const { rows } = await client.query<[string, string]>({
        text: `SELECT ${distinct}, ${text} FROM ${isPartitioned ? "" : "ONLY"} ${sql} _row${columns && ` ORDER BY ${columns}`}`,
        rowMode: "array",
      });
      snapshot.set(name, { hasKey: key.length > 0, rows: new Map(rows) });
    }
  } finally {
    await client.query("ROLLBACK");
  }
  return snapshot;
}

/** A number with more digits than JavaScript holds stays text, so that two long ids are never taken for one. */
function parse(row: string): Record<string, unknown> {
  const quoted = row.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?/g, (token) =>
    Math.abs(Number(token)) > Number.MAX_SAFE_INTEGER ? `"${token}"` : token,
  );
  return JSON.parse(quoted);
}

export function compare(before: Snapshot, after: Snapshot, watched: string[] | "all"): DatabaseReading {
  const changes: DatabaseReading["changes"] = [];
  for (const collection of new Set([...before.keys(), ...after.keys()])) {
    const [old, now] = [before.get(collection), after.get(collection)];
    for (const key of new Set([...(old?.rows.keys() ?? []), ...(now?.rows.keys() ?? [])])) {
      const [was, is] = [old?.rows.get(key), now?.rows.get(key)];
      if (was === is) continue;
      // The same at every check, so that a change which one step expected is known at the next.
      const id = (now ?? old)?.hasKey ? key : `row ${hash("sha256", key).slice(0, 8)}`;
      const change = was === undefined ? "created" : is === undefined ? "deleted" : "updated";
      changes.push({ collection, id, change, before: was ? parse(was) : null, after: is ? parse(is) : null });
    }
    // Its rows tell of a table that was dropped, unless it had none.
    if (old && !now && old.rows.size === 0)
      changes.push({ collection, id: "the table", change: "deleted", before: {}, after: null });
  }
  const wanted = [...after].filter(([name]) => watched === "all" || watched.includes(name));
  const rows = Object.fromEntries(wanted.map(([name, table]) => [name, [...table.rows.values()].map(parse)]));
  return { tables: [...new Set([...after.keys(), ...before.keys()])], rows, changes };
}
