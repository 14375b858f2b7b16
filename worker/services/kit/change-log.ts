import { isDeepStrictEqual } from "node:util";
import type { Change, ServiceRecord } from "../../../core/schema/trace.ts";

export interface ChangeLog {
  /** Notes one write. Pass null for a record that did not exist before, or no longer does. */
  record(collection: string, id: string, before: ServiceRecord | null, after: ServiceRecord | null): void;
  /** The net effect of all writes so far: a record created and then edited is one creation. */
  list(): Change[];
  /**
   * Lists the records that one request changed and a later one restored. `after` is the record before it was restored.
   */
  undone(): Change[];
  /**
   * Marks the start of a request. A write that is reverted within one request is not reported, since no client could
   * see it.
   */
  beginRequest(): void;
  /**
   * Marks `work`'s writes as the service's own doing (events, audits, derived totals), which `no_other_changes` leaves
   * alone. A record that is also written outside it still counts. It must not be async.
   */
  asBookkeeping<Result>(work: () => Result): Result;
  /** Keeps `work`'s writes out of the log, as if they were starting records. */
  unseen(work: () => void): void;
  clear(): void;
}

/** This limit keeps a bulk load from filling the memory. */
const MOST_REMEMBERED = 5000;

type Row = { collection: string; id: string; before: string; after: string; bookkeeping: number };

function changeOf(service: string, { collection, id, ...row }: Row): Change[] {
  const before: ServiceRecord | null = JSON.parse(row.before);
  const after: ServiceRecord | null = JSON.parse(row.after);
  if (isDeepStrictEqual(before, after)) return [];
  const change = before === null ? "created" : after === null ? "deleted" : "updated";
  return [{ service, collection, id, change, before, after, ...(row.bookkeeping ? { bookkeeping: true } : {}) }];
}

export function openChangeLog(sql: SqlStorage, service: string): ChangeLog {
  sql.exec(
    `CREATE TABLE IF NOT EXISTS changes (
      service TEXT, collection TEXT, id TEXT, before TEXT, after TEXT, bookkeeping INTEGER,
      PRIMARY KEY (service, collection, id))`,
  );
  /** Each record that the agent changed, as the last request that changed it left it. */
  const interim = new Map<string, Change>();
  const touched = new Map<string, [collection: string, id: string]>();
  const rowOf = (collection: string, id: string): Row[] =>
    sql
      .exec<Row>("SELECT * FROM changes WHERE service = ? AND collection = ? AND id = ?", service, collection, id)
      .toArray();
  let depth = 0;
  let isBlind = false;
  return {
    unseen(work) {
      isBlind = true;
      try {
        work();
      } finally {
        isBlind = false;
      }
    },
    asBookkeeping(work) {
      depth++;
      try {
        return work();
      } finally {
        depth--;
      }
    },
    clear() {
      sql.exec("DELETE FROM changes WHERE service = ?", service);
      touched.clear();
    },
    beginRequest() {
      for (const [key, place] of touched) {
        const [change] = rowOf(...place).flatMap((row) => changeOf(service, row));
        if (change && !change.bookkeeping) interim.set(key, change);
      }
      touched.clear();
    },
    undone: () =>
      [...interim.values()].filter(({ collection, id }) =>
        rowOf(collection, id).every((row) => changeOf(service, row).length === 0),
      ),
    record(collection, id, before, after) {
      if (isBlind) return;
      if (depth === 0 && touched.size + interim.size < MOST_REMEMBERED)
        touched.set(`${collection}/${id}`, [collection, id]);
      sql.exec(
        `INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
          SET after = excluded.after, bookkeeping = bookkeeping AND (excluded.bookkeeping OR excluded.after = after)`,
        service,
        collection,
        id,
        JSON.stringify(before),
        JSON.stringify(after),
        depth > 0 || isDeepStrictEqual(before, after) ? 1 : 0,
      );
    },
    list() {
      const rows = sql.exec<Row>("SELECT * FROM changes WHERE service = ? ORDER BY rowid", service).toArray();
      return rows.flatMap((row) => changeOf(service, row));
    },
  };
}
