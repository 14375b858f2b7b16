import type { ServiceRecord } from "../../../core/schema/trace.ts";
import type { ChangeLog } from "./change-log.ts";

type Id = string | number;

/** Holds records of one kind in insertion order. Reads return copies. */
export interface Collection<Item> {
  get(id: Id): Item | undefined;
  all(): Item[];
  /** Creates or replaces. */
  put(id: Id, item: Item): Item;
  delete(id: Id): void;
}

/** A fake's JSON records. Every write reaches the change log, unless its collection's name starts with `_`. */
export interface Store {
  collection<Item extends object = ServiceRecord>(name: string): Collection<Item>;
  /** The collections that hold a record, the hidden ones left out. */
  names(): string[];
  /** Undoes all of `work`'s writes if it throws. It may be nested, and must not be async. */
  atomically<Result>(work: () => Result): Result;
}

export function openStore(storage: DurableObjectStorage, service: string, changes: ChangeLog): Store {
  const { sql } = storage;
  sql.exec(
    `CREATE TABLE IF NOT EXISTS records (
      service TEXT, collection TEXT, id TEXT, json TEXT, PRIMARY KEY (service, collection, id))`,
  );
  return {
    atomically: (work) => storage.transactionSync(work),
    names: () =>
      sql
        .exec<{ collection: string }>("SELECT DISTINCT collection FROM records WHERE service = ?", service)
        .toArray()
        .map(({ collection }) => collection)
        .filter((name) => !name.startsWith("_")),
    collection<Item extends object>(name: string): Collection<Item> {
      const run = (statement: string, ...values: string[]): Item[] =>
        sql
          .exec<{ json: string }>(statement, service, name, ...values)
          .toArray()
          .map(({ json }) => JSON.parse(json));
      const get = (id: Id): Item | undefined =>
        run("SELECT json FROM records WHERE service = ? AND collection = ? AND id = ?", String(id))[0];
      const log = (id: Id, after: Item | null): void => {
        if (name.startsWith("_")) return;
        changes.record(name, String(id), (get(id) ?? null) as ServiceRecord | null, after as ServiceRecord | null);
      };
      return {
        get,
        all: () => run("SELECT json FROM records WHERE service = ? AND collection = ? ORDER BY rowid"),
        put(id, item) {
          log(id, item);
          const upsert = "INSERT INTO records VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET json = excluded.json";
          run(upsert, String(id), JSON.stringify(item));
          return item;
        },
        delete(id) {
          log(id, null);
          run("DELETE FROM records WHERE service = ? AND collection = ? AND id = ?", String(id));
        },
      };
    },
  };
}
