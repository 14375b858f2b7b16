import generated from "../../migrations/migrations.js";

const TABLE = `CREATE TABLE IF NOT EXISTS d1_migrations (
  id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, applied_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP NOT NULL)`;

let isCurrent = false;

/**
 * Brings D1 up to date before the first request that needs it, because `wrangler deploy` does not. It keeps
 * wrangler's own table, so `wrangler d1 migrations` agrees with it.
 */
export async function migrate(db: D1Database): Promise<void> {
  if (isCurrent) return;
  const applied = async (): Promise<string[]> => {
    const [, names] = await db.batch<{ name: string }>([
      db.prepare(TABLE),
      db.prepare("SELECT name FROM d1_migrations"),
    ]);
    return names?.results.map((row) => row.name) ?? [];
  };
  const done = await applied();
  const texts: Record<string, string> = generated.migrations;
  for (const { tag } of generated.journal.entries) {
    const name = `${tag}.sql`;
    if (done.includes(name)) continue;
    const statements = texts[`m${tag.slice(0, 4)}`]?.split("--> statement-breakpoint") ?? [];
    // A batch is one transaction. If another isolate got there first, this one is undone whole.
    await db
      .batch([
        db.prepare("INSERT INTO d1_migrations (name) VALUES (?)").bind(name),
        ...statements.map((sql) => db.prepare(sql)),
      ])
      .catch(async (error) => {
        if (!(await applied()).includes(name)) throw error;
      });
  }
  isCurrent = true;
}
