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

/** Holds the tables, rows and changes that were last read from a simulation's database. */
export class DatabaseState {
  #reading: DatabaseReading = { tables: [], rows: {}, changes: [] };

  take(reading: DatabaseReading): void {
    this.#reading = reading;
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
