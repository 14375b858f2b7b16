import { join } from "node:path";
import pg from "pg";
import { beforeAll, expect, test } from "vitest";
import { folderWith, listening, run, soundstage } from "./support/cli.ts";
import { eventsOf, probeProject, returned } from "./support/probe.ts";
import { sharedServer } from "./support/shared-server.ts";
import { type Simulated, simulate } from "./support/simulate.ts";

/** As pg_dump and an editor on Windows leave one. */
const SCHEMA = `\uFEFF\\restrict abc
CREATE DATABASE shop;
\\connect shop
ALTER DATABASE shop SET search_path TO public, app;
CREATE EXTENSION pgcrypto; -- a comment; with a semicolon
CREATE TYPE status AS ENUM ('open', 'cancelled');
CREATE TABLE customers (id serial PRIMARY KEY, email text NOT NULL UNIQUE, boss int REFERENCES customers);
ALTER TABLE customers OWNER TO shop_admin;
CREATE TABLE orders (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, customer_id int NOT NULL REFERENCES customers,
  status status NOT NULL, total numeric(8, 2) NOT NULL, placed timestamptz NOT NULL,
  channel varchar(9) NOT NULL CHECK (channel IN ('web', 'shop')), speed text NOT NULL CHECK (speed IN ('slow', 'fast')));
CREATE TABLE log (line text);
CREATE TABLE old_log () INHERITS (log);
CREATE FUNCTION shout(text) RETURNS text AS $body$ BEGIN RETURN upper($1) || ';'; END $body$ LANGUAGE plpgsql;
COPY log (line) FROM stdin;
it's here
\\.
-- migrate:down
DROP TABLE orders;
`.replaceAll("\n", "\r\n");

const state = {
  postgres: {
    orders: [
      { id: 7, customer_id: 1, total: 47.5 },
      { id: 8, customer_id: 2 },
    ],
    customers: [
      { id: 1, boss: 2 },
      { id: 2, email: "Émile@example.com" },
    ],
  },
};
const PRELUDE = `const { Pool } = require("pg");
const pool = (url = process.env.DATABASE_URL, more) => new Pool({ connectionString: url, ...more }).on("error", () => {});
const db = pool();`;
const CANCEL = `await db.query("UPDATE orders SET status = 'cancelled' WHERE id = $1", [7])`;
const cancelled = {
  service: "postgres",
  collection: "orders",
  change: "updated",
  where: { id: 7, status: "cancelled" },
  count: 1,
};
const scenario = (code: string, more: object = {}) => ({
  state,
  now: "2026-03-05T12:00:00Z",
  settle_ms: 0,
  input: PRELUDE + code,
  ...more,
});
const project = (scenarios: Record<string, any>, schema = SCHEMA) =>
  probeProject({
    scenarios,
    files: { "db/schema.sql": schema },
    config: {
      services: [{ name: "postgres", config: { SCHEMA_PATH: "/app/db/schema.sql", POSTGRES_PASSWORD: "postgres" } }],
    },
  });

let ran: Simulated;
beforeAll(async () => {
  ran = await simulate(
    project({
      pool: scenario(
        `await Promise.all([1, 2, 3, 4].map((n) => db.query("INSERT INTO customers (email) VALUES ($1)", [n + "@example.com"])));
        const others = [pool("postgresql://postgres:postgres@localhost:5432/veris"), pool("postgres://app:x@db.shop.example/prod", { ssl: true })];
        const counts = await Promise.all(others.map(async (other) => (await other.query("SELECT max(id) FROM customers")).rows[0].max));
        return [counts, (await db.query("SELECT shout(email) FROM customers WHERE id = 2")).rows, (await db.query("TABLE log")).rows]`,
        {
          expect: {
            state: [{ service: "postgres", collection: "public.customers", change: "created", count: 4 }],
            no_other_changes: true,
          },
        },
      ),
      steps: {
        state,
        settle_ms: 0,
        script: [
          {
            user: `${PRELUDE} const one = await db.connect(); await one.query("BEGIN"); await one.query("DELETE FROM orders")
            await one.query("ROLLBACK")`,
          },
          { expect: { state: [{ service: "postgres", collection: "orders", count: 2 }], no_other_changes: true } },
          { user: PRELUDE + CANCEL },
        ],
        expect: { state: [cancelled], no_other_changes: true, tool_args_match: { "postgres.query": { values: [7] } } },
      },
      taken_back: scenario(`await db.query("INSERT INTO log VALUES ('x'); DELETE FROM log WHERE line = 'x'")`, {
        expect: { no_other_changes: true },
      }),
      collateral: scenario(
        `${CANCEL}; await db.query("TRUNCATE log"); await db.query("DELETE FROM orders WHERE id = 8")`,
        {
          expect: { state: [cancelled], no_other_changes: true },
        },
      ),
      commit: scenario(
        `const one = await db.connect(); await one.query("BEGIN"); await one.query("DELETE FROM orders");
        await one.query("COMMIT").catch(() => {}); await one.query("INSERT INTO old_log VALUES ('x')");
        return (await one.query("SHOW search_path")).rows`,
        { faults: [{ tool: "postgres.query", args: { text: "COMMIT" }, type: "error" }] },
      ),
      faults: scenario(
        `const add = () => db.query("INSERT INTO log VALUES ($1)", ["x"]).then(() => "done", (error) => error.message);
        return [await add(), await add(), await add()]`,
        {
          faults: [
            { tool: "postgres.query", type: "error", message: "disk's full", times: 1 },
            { tool: "postgres.query", type: "lost_reply", times: 1 },
          ],
          expect: { state: [{ service: "postgres", collection: "log", change: "created", count: 2 }] },
        },
      ),
    }),
  );
});

test("a pool reaches a database of its own under any name, host or user, with the schema and the rows", () => {
  expect(returned(ran.of("pool"))).toEqual([[6, 6], [{ shout: "ÉMILE@EXAMPLE.COM;" }], [{ line: "it's here" }]]);
  expect(ran.of("pool").status).toBe("passed");
});

test("a step sees committed rows only, and statements are traced", () => {
  expect(ran.of("steps").checks.map(({ passed }) => passed)).toEqual([true, true, true, true, true]);
  expect(JSON.parse(eventsOf(ran.of("steps"), "service_call").at(-1).response.body)).toEqual({ command: "UPDATE 1" });
});

test("a write that was taken back is warned of, and one that was rolled back is not", () => {
  expect(ran.of("taken_back").warnings).toEqual([expect.stringContaining("table log seems to have been taken back")]);
  expect(ran.of("steps").warnings ?? []).toEqual([]);
});

test("row changes are reported whole, and those that nothing expected fail", () => {
  const { status, changes } = ran.of("collateral");
  expect(status).toBe("failed");
  expect(changes).toMatchObject([
    {
      collection: "orders",
      id: "7",
      change: "updated",
      before: { status: "open", total: 47.5, placed: "2026-03-05T12:00:00+00:00" },
    },
    { collection: "orders", id: "8", change: "deleted" },
    { collection: "log", change: "deleted", before: { line: "it's here" } },
  ]);
});

test("a statement can be made to fail, or to take effect and lose its reply", () => {
  expect(returned(ran.of("faults"))).toEqual(["disk's full", "Connection terminated unexpectedly", "done"]);
  expect(ran.of("faults").status).toBe("passed");
});

test("a failed COMMIT ends its transaction, the database's settings hold, and an inherited row counts once", () => {
  expect(returned(ran.of("commit"))).toEqual([{ search_path: "public, app" }]);
  expect(ran.of("commit").changes).toMatchObject([{ collection: "old_log", change: "created" }]);
});

test("bad rows, a misspelt table and a bad schema stop the run", async () => {
  const bad = (rows: object, more = {}) => ({ input: "1", state: { postgres: rows }, ...more });
  const scenarios = {
    table: bad({ ordrs: [{}] }),
    column: bad({ customers: [{ emial: "a" }] }),
    reference: bad({ orders: [{ customer_id: 9 }] }),
    check: bad({}, { expect: { state: [{ service: "postgres", collection: "refunds", count: 0 }] } }),
  };
  const { env } = await sharedServer();
  const [rows, schema] = await Promise.all(
    [project(scenarios), project({ one: "1" }, "SELECT 1;\n\nCREATE TABLE a (\n b intt);")].map((folder) =>
      soundstage(["run", folder], { env }),
    ),
  );
  expect([rows?.status, schema?.status]).toEqual([2, 2]);
  expect(rows?.stderr).toContain('there is no table "ordrs"; did you mean "orders"?');
  expect(rows?.stderr).toContain('customers[0].emial: is not a column of customers; did you mean "email"?');
  expect(rows?.stderr).toContain('Key (customer_id)=(9) is not present in table "customers"');
  expect(rows?.stderr).toContain('the schema has no table "refunds"');
  expect(schema?.stderr).toContain('schema.sql:4: type "intt" does not exist');
});

test("with no schema file, rows go into the tables that the agent makes as it starts, in the process sandbox too", async () => {
  const folder = probeProject({
    agent: { entry_point: "node migrate.cjs && node probe.cjs" },
    config: { services: [{ name: "postgres", port: 15439 }] },
    files: {
      "migrate.cjs": `${PRELUDE} db.query("CREATE TABLE orders (id int PRIMARY KEY, status text); INSERT INTO orders VALUES (1)").then(() => db.end())`,
    },
    scenarios: {
      one: scenario(CANCEL, {
        state: { postgres: { orders: [{ id: 7 }] } },
        expect: { state: [cancelled], no_other_changes: true },
      }),
    },
  });
  expect((await run(folder, ["--sandbox", "process"])).of("one")).toMatchObject({ status: "passed", error: null });
});

test("it is served as a mock, with no agent", async () => {
  const folder = folderWith({ "schema.sql": SCHEMA, "state.yaml": state });
  const { url } = await listening([
    "mock",
    "postgres",
    "--config",
    `SCHEMA_PATH=${join(folder, "schema.sql")}`,
    "--state",
    join(folder, "state.yaml"),
  ]);
  const client = new pg.Client((await (await fetch(url)).text()).trim());
  await client.connect();
  expect((await client.query("SELECT id::int FROM orders ORDER BY id")).rows).toEqual([{ id: 7 }, { id: 8 }]);
  await client.end();
});
