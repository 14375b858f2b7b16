import type { TraceEvent } from "../../core/schema/trace.ts";

const TABLE = "trace_events";

/** Text is split across rows, since an event may be larger than a row. */
const PART_CHARACTERS = 400_000;

const FLUSH_MS = 1000;

/**
 * A simulation's masked trace, in its own Durable Object. A write holds every reply back until it is on disk, so events
 * are written in batches. An interrupted attempt loses the last, and starts a new trace anyway.
 */
export class TraceStore {
  readonly #sql: SqlStorage;
  readonly #waiting: TraceEvent[] = [];
  #timer?: ReturnType<typeof setTimeout>;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  append(event: TraceEvent): void {
    this.#waiting.push(event);
    this.#timer ??= setTimeout(() => this.flush(), FLUSH_MS);
  }

  flush(): void {
    if (this.#timer) clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#sql.exec(`CREATE TABLE IF NOT EXISTS ${TABLE} (at INTEGER, json TEXT)`);
    for (const event of this.#waiting.splice(0)) {
      const line = `${JSON.stringify(event)}\n`;
      for (let from = 0; from < line.length; ) {
        // A part must not end between the halves of a surrogate pair.
        const to = from + PART_CHARACTERS + Number((line.codePointAt(from + PART_CHARACTERS - 1) ?? 0) > 0xffff);
        this.#sql.exec(`INSERT INTO ${TABLE} VALUES (?, ?)`, event.at, line.slice(from, to));
        from = to;
      }
    }
  }

  /** The events in order of time, as a JSON array. */
  json(): string {
    this.flush();
    const rows = this.#sql.exec<{ json: string }>(`SELECT json FROM ${TABLE} ORDER BY at, rowid`).toArray();
    return `[${rows
      .map((row) => row.json)
      .join("")
      .trimEnd()
      .replaceAll("\n", ",")}]`;
  }

  /** Drops the services' tables, which hold what the agent wrote unmasked, and with `events` the trace too. */
  clear({ events }: { events: boolean }): void {
    this.flush();
    const tables = this.#sql.exec<{ name: string }>(
      `SELECT name FROM sqlite_master WHERE type = 'table' AND name != '${TABLE}'
        AND name NOT GLOB '_*' AND name NOT GLOB 'sqlite_*' ORDER BY sql NOT LIKE 'CREATE VIRTUAL%'`,
    );
    for (const { name } of tables.toArray()) this.#sql.exec(`DROP TABLE IF EXISTS "${name.replaceAll('"', '""')}"`);
    if (events) this.#sql.exec(`DELETE FROM ${TABLE}`);
  }
}
