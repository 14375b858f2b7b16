import { sql } from "drizzle-orm";
import { index, integer, primaryKey, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { Run } from "../../../core/schema/api/runs.ts";
import type { Entry, FileKind } from "../../../core/schema/api/scenario-sets.ts";
import type { Target } from "../../../core/schema/config.ts";
import type { Dataset, DatasetOptions } from "../../../core/schema/dataset.ts";
import type { SimulationResult, Verdict } from "../../../core/schema/report.ts";

export const createdAt = () =>
  text()
    .notNull()
    .$defaultFn(() => new Date().toISOString());

const storedTarget = () => ({
  /** With its secrets masked. */
  target: text({ mode: "json" }).$type<Target>(),
  /** The target as written, if masking changed it. */
  sealed_target: text(),
});

export const environments = sqliteTable("environments", {
  id: text().primaryKey(),
  name: text().notNull().unique(),
  ...storedTarget(),
  created_at: createdAt(),
});

export const environmentId = () =>
  text()
    .notNull()
    .references(() => environments.id, { onDelete: "cascade" });

export const codeVersions = sqliteTable(
  "code_versions",
  {
    id: text().primaryKey(),
    environment_id: environmentId(),
    tag: text(),
    ...storedTarget(),
    sha256: text().notNull(),
    size: integer().notNull(),
    created_at: createdAt(),
  },
  (table) => [index("code_versions_by_environment").on(table.environment_id, table.id)],
);

export const variables = sqliteTable(
  "variables",
  {
    environment_id: environmentId(),
    name: text().notNull(),
    secret: integer({ mode: "boolean" }).notNull(),
    /** Sealed, for a secret. */
    value: text().notNull(),
    updated_at: createdAt(),
  },
  (table) => [primaryKey({ columns: [table.environment_id, table.name] })],
);

export const scenarioSets = sqliteTable("scenario_sets", {
  id: text().primaryKey(),
  name: text().notNull().unique(),
  created_at: createdAt(),
});

export const setFiles = sqliteTable(
  "set_files",
  {
    set_id: text()
      .notNull()
      .references(() => scenarioSets.id, { onDelete: "cascade" }),
    kind: text().$type<FileKind>().notNull(),
    name: text().notNull(),
    source: text().notNull(),
    entries: text({ mode: "json" }).$type<Entry[]>().notNull(),
    updated_at: createdAt(),
  },
  (table) => [primaryKey({ columns: [table.set_id, table.kind, table.name] })],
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
    scenario_set_id: text(),
    scenario_set_name: text(),
    trigger: text().$type<Run["trigger"]>().notNull(),
    trigger_id: text(),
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
    budgets: text().$type<NonNullable<Run["budgets"]>>(),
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
      .references(() => runs.id, { onDelete: "cascade" }),
    position: integer().notNull(),
    scenario_id: text().notNull(),
    trial: integer().notNull(),
    status: text().$type<Verdict>().notNull(),
    duration_ms: integer().notNull(),
    /** Null when it is too large for a row, and lies in R2. */
    result: text({ mode: "json" }).$type<SimulationResult>(),
    /** The result's, so that a list of runs need not read results. Null when it has none. */
    warnings: text({ mode: "json" }).$type<string[]>(),
  },
  (table) => [
    uniqueIndex("simulations_by_run").on(table.run_id, table.position),
    index("warned_simulations_by_run").on(table.run_id).where(sql`warnings is not null`),
  ],
);

export const baselines = sqliteTable("baselines", {
  name: text().primaryKey(),
  run_id: text()
    .notNull()
    .references(() => runs.id, { onDelete: "cascade" }),
  saved_at: createdAt(),
});
