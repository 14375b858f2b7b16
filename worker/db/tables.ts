import { index, integer, primaryKey, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { Run } from "../schema/api.ts";
import type { Target } from "../schema/config.ts";
import type { Dataset, DatasetOptions } from "../schema/dataset.ts";
import type { SimulationResult, Verdict } from "../schema/report.ts";

const createdAt = () =>
  text()
    .notNull()
    .$defaultFn(() => new Date().toISOString());

export const environments = sqliteTable("environments", {
  id: text().primaryKey(),
  name: text().notNull().unique(),
  target: text({ mode: "json" }).$type<Target>(),
  created_at: createdAt(),
});

const environmentId = () =>
  text()
    .notNull()
    .references(() => environments.id);

export const codeVersions = sqliteTable(
  "code_versions",
  {
    id: text().primaryKey(),
    environment_id: environmentId(),
    sha256: text().notNull(),
    size: integer().notNull(),
    created_at: createdAt(),
  },
  (table) => [index("code_versions_by_environment").on(table.environment_id, table.id)],
);

export const datasets = sqliteTable(
  "datasets",
  {
    environment_id: environmentId(),
    service: text().notNull(),
    name: text().notNull(),
    sha256: text().notNull(),
    options: text({ mode: "json" }).$type<DatasetOptions>().notNull(),
    info: text({ mode: "json" }).$type<Dataset>().notNull(),
    created_at: createdAt(),
  },
  (table) => [primaryKey({ columns: [table.environment_id, table.service] })],
);

export const runs = sqliteTable(
  "runs",
  {
    id: text().primaryKey(),
    environment_id: environmentId(),
    environment_name: text().notNull(),
    version_id: text(),
    status: text().$type<Run["status"]>().notNull(),
    sandbox: text().notNull(),
    seed: text().notNull(),
    trials: integer().notNull(),
    concurrency: integer().notNull(),
    total: integer().notNull(),
    // Written when the run ends. Until then they are counted from its simulations.
    passed: integer().notNull().default(0),
    failed: integer().notNull().default(0),
    errored: integer().notNull().default(0),
    created_at: createdAt(),
    finished_at: text(),
  },
  (table) => [index("runs_by_environment").on(table.environment_id, table.id)],
);

export const simulations = sqliteTable(
  "simulations",
  {
    id: text().primaryKey(),
    run_id: text()
      .notNull()
      .references(() => runs.id),
    position: integer().notNull(),
    scenario_id: text().notNull(),
    trial: integer().notNull(),
    status: text().$type<Verdict>().notNull(),
    duration_ms: integer().notNull(),
    /** Null when it is too large for a row, and lies in R2. */
    result: text({ mode: "json" }).$type<SimulationResult>(),
  },
  (table) => [uniqueIndex("simulations_by_run").on(table.run_id, table.position)],
);
