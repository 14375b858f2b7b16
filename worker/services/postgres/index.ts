import type { ServiceFacts } from "../../../core/preflight/finding.ts";
import type { DatabaseReading } from "../../../core/schema/runner.ts";
import type { Change, ServiceRecord } from "../../../core/schema/trace.ts";

/** Postgres is not faked: the runner starts a real server in the sandbox. */
export const POSTGRES: ServiceFacts = {
  name: "postgres",
  operations: ["query"],
  collections: "open",
  settings: ["SCHEMA_PATH", "POSTGRES_PASSWORD", "POSTGRES_USER", "POSTGRES_DB"],
};

/** A statement that wrote to some rows of a table. */
interface Write {
  verb: string;
  table: string;
  rows: number;
}

const WRITTEN_TABLE = /\b(?:insert\s+into|update|delete\s+from)\s+(?:only\s+)?([\w".]+)/i;

/** Holds the tables, rows and changes that were last read from a simulation's database. */
export class DatabaseState {
  #reading: DatabaseReading = { tables: [], rows: {}, changes: [] };
  readonly #writes: Write[] = [];
  #beforeTransaction?: number;

  take(reading: DatabaseReading): void {
    this.#reading = reading;
  }

  /** Takes in a statement that has run. `tag` is the server's answer, such as `INSERT 0 2`. */
  ran(text: string, tag: string): void {
    if (tag === "BEGIN" || tag === "START TRANSACTION") this.#beforeTransaction = this.#writes.length;
    if (tag === "ROLLBACK") this.#writes.splice(this.#beforeTransaction ?? this.#writes.length);
    if (tag === "ROLLBACK" || tag === "COMMIT") this.#beforeTransaction = undefined;
    const [, verb, rows] = /^(INSERT|UPDATE|DELETE) (?:\d+ )?([1-9]\d*)$/.exec(tag) ?? [];
    const table = WRITTEN_TABLE.exec(text)?.[1]
      ?.replaceAll('"', "")
      .replace(/^public\./i, "")
      .toLowerCase();
    if (verb && table) this.#writes.push({ verb, table, rows: Number(rows) });
  }

  /** The tables in which statements wrote more than the changes show: a row came and went, or was edited back. */
  get revertedTables(): string[] {
    return this.tables.filter((table) => {
      const of = (wanted: string): Write[] =>
        this.#writes.filter((write) => write.verb === wanted && write.table === table.toLowerCase());
      const changes = this.#reading.changes.filter(({ collection }) => collection === table);
      const inserted = of("INSERT").reduce((sum, { rows }) => sum + rows, 0);
      const kept = changes.filter(({ change }) => change !== "deleted").length;
      return (inserted > kept && of("DELETE").length > 0) || (of("UPDATE").length > 1 && changes.length === 0);
    });
  }

  get tables(): string[] {
    return this.#reading.tables;
  }

  get changes(): Change[] {
    return this.#reading.changes.map((change) => ({ service: POSTGRES.name, ...change }));
  }

  rows(table: string): ServiceRecord[] {
    return Object.hasOwn(this.#reading.rows, table) ? (this.#reading.rows[table] ?? []) : [];
  }
}
