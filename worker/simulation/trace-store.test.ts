import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, it } from "vitest";
import { reply, user } from "../../test/worker/evidence.ts";
import { TraceStore } from "./trace-store.ts";

const withStore = (use: (store: TraceStore, sql: SqlStorage) => void) =>
  runInDurableObject(env.SCRATCH.get(env.SCRATCH.newUniqueId()), (_object, { storage: { sql } }) =>
    use(new TraceStore(sql), sql),
  );

it.each(["", "x"])("gives back an event that is larger than a row, wherever its emoji are cut (%j)", (shift) =>
  withStore((store) => {
    const [large, earlier] = [reply(`${shift}${"🎭".repeat(600_000)}\n`, 2), user("hi", 1)];
    store.append(large);
    store.append(earlier);
    expect(store.json() === JSON.stringify([earlier, large])).toBe(true);
  }),
);

it("drops the services' tables, and the trace only when asked", () =>
  withStore((store, sql) => {
    sql.exec(`CREATE TABLE "odd ""name" (a); CREATE VIRTUAL TABLE words USING fts5(a)`);
    store.append(user("hi"));
    store.clear({ events: false });
    expect(sql.exec("SELECT name FROM sqlite_master WHERE name NOT GLOB '_*'").toArray()).toEqual([
      { name: "trace_events" },
    ]);
    expect(JSON.parse(store.json())).toEqual([user("hi")]);
    store.clear({ events: true });
    expect(store.json()).toBe("[]");
  }));
