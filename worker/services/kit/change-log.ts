import { isDeepStrictEqual } from "node:util";
import type { Change, ServiceRecord } from "../../schema/trace.ts";

export interface ChangeLog {
  /** Notes one write. Pass null for a record that did not exist before, or no longer does. */
  record(collection: string, id: string, before: ServiceRecord | null, after: ServiceRecord | null): void;
  /** The net effect of all writes so far: a record created and then edited is one creation. */
  list(): Change[];
}

type Row = { collection: string; id: string; before: string; after: string };

export function openChangeLog(sql: SqlStorage, service: string): ChangeLog {
  sql.exec(
    `CREATE TABLE IF NOT EXISTS changes (
      service TEXT, collection TEXT, id TEXT, before TEXT, after TEXT, PRIMARY KEY (service, collection, id))`,
  );
  return {
    record(collection, id, before, after) {
      sql.exec(
        "INSERT INTO changes VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET after = excluded.after",
        service,
        collection,
        id,
        JSON.stringify(before),
        JSON.stringify(after),
      );
    },
    list() {
      const rows = sql.exec<Row>("SELECT * FROM changes WHERE service = ? ORDER BY rowid", service).toArray();
      return rows.flatMap(({ collection, id, ...row }): Change[] => {
        const before: ServiceRecord | null = JSON.parse(row.before);
        const after: ServiceRecord | null = JSON.parse(row.after);
        if (isDeepStrictEqual(before, after)) return [];
        const change = before === null ? "created" : after === null ? "deleted" : "updated";
        return [{ service, collection, id, change, before, after }];
      });
    },
  };
}
