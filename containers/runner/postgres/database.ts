import { cpSync, mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import type pg from "pg";
import type { DatabaseReading, DatabaseSpec, DatabaseTrial, Rows } from "../../../core/schema/runner.ts";
import { findPrograms } from "./programs.ts";
import { SeedError, seed } from "./seed.ts";
import { Server } from "./server.ts";
import { carry, type Listener } from "./session.ts";
import { compare, type Snapshot, takeSnapshot } from "./snapshot.ts";
import { listTables } from "./tables.ts";
import { readSchema, SchemaError, templateFor } from "./template.ts";

export interface Site {
  /** The agent's code, and where its config takes that to be. */
  folder: string;
  codePath: string;
  /** Where templates and their copies are kept. */
  shelf: string;
}

/** One simulation's Postgres: a copy of the template, with the scenario's rows. */
export class Database {
  readonly #spec: DatabaseSpec;
  readonly #server: Server;
  readonly #client: pg.Client;
  readonly #sessions = new Set<Promise<void>>();
  #baseline: Snapshot = new Map();
  #roles: string[] = [];

  private constructor(spec: DatabaseSpec, server: Server, client: pg.Client) {
    this.#spec = spec;
    this.#server = server;
    this.#client = client;
  }

  static async open(spec: DatabaseSpec, { folder, codePath, shelf }: Site): Promise<Database> {
    const programs = findPrograms(folder);
    const template = await templateFor(programs, shelf, readSchema(spec.schemaPath, folder, codePath));
    const copy = mkdtempSync(join(shelf, "c"));
    cpSync(template, copy, { recursive: true });
    const server = new Server(programs, copy);
    try {
      const database = new Database(spec, server, await server.connect());
      if (spec.schemaPath) await database.#seed();
      database.#baseline = await takeSnapshot(database.#client);
      const { rows } = await database.#client.query("SELECT rolname FROM pg_roles WHERE rolcanlogin");
      database.#roles = rows.map(({ rolname }) => rolname);
      return database;
    } catch (error) {
      await discard(server);
      throw error instanceof SeedError ? new Error(`${error.field}: ${error.message}`, { cause: error }) : error;
    }
  }

  /** Says what is wrong with a schema, or with each of some starting states. */
  static async try(spec: DatabaseSpec, site: Site, states: Rows[]): Promise<DatabaseTrial> {
    const database = await Database.open(spec, site).catch((error) =>
      error instanceof SchemaError ? error : Promise.reject(error),
    );
    if (database instanceof SchemaError) return { failure: database.message };
    const client = database.#client;
    try {
      const { rows } = await client.query(
        "SELECT format('%I.%I', schemaname, sequencename) AS name, last_value, start_value FROM pg_sequences",
      );
      const mistakes: Extract<DatabaseTrial, { tables: unknown }>["mistakes"] = [];
      for (const state of states) {
        await client.query("BEGIN");
        const error = await seed(client, state, spec.now).catch((cause) =>
          cause instanceof SeedError ? cause : Promise.reject(cause),
        );
        mistakes.push(error ? { field: error.field, message: error.message } : null);
        await client.query("ROLLBACK");
        // A rollback leaves sequences where they were moved to.
        for (const { name, last_value, start_value } of rows)
          await client.query("SELECT setval($1, $2, $3)", [name, last_value ?? start_value, last_value !== null]);
      }
      return { tables: (await listTables(client)).map(({ name }) => name), mistakes };
    } finally {
      await database.close();
    }
  }

  /** Tables that the agent makes as it starts, and their first rows, are its set-up and no changes. */
  async agentIsUp(): Promise<void> {
    if (!this.#spec.schemaPath)
      await this.#seed().catch((error) =>
        Promise.reject(error instanceof SeedError ? new Error(`${error.field}: ${error.message}`) : error),
      );
    this.#baseline = new Map([...(await takeSnapshot(this.#client)), ...this.#baseline]);
  }

  accept(socket: Duplex, listener: Listener): void {
    const session = carry(socket, this.#server.socket, this.#roles, listener).finally(() =>
      this.#sessions.delete(session),
    );
    this.#sessions.add(session);
  }

  async read(): Promise<DatabaseReading> {
    return compare(this.#baseline, await takeSnapshot(this.#client), this.#spec.watched);
  }

  /** The last reading, once the agent is gone. What it left running is ended first. */
  async readAtLast(): Promise<DatabaseReading> {
    await this.#client.query(
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()",
    );
    await Promise.all(this.#sessions);
    return this.read();
  }

  close(): Promise<void> {
    return discard(this.#server);
  }

  async #seed(): Promise<void> {
    await this.#client.query("BEGIN");
    await seed(this.#client, this.#spec.rows, this.#spec.now);
    await this.#client.query("COMMIT");
  }
}

async function discard(server: Server): Promise<void> {
  await server.stop();
  await rm(server.folder, { recursive: true, force: true });
}
