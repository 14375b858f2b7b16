import { defineConfig } from "drizzle-kit";

export default defineConfig({
  dialect: "sqlite",
  // This driver also writes migrations/migrations.js, through which the Worker bundles the SQL and applies it itself.
  driver: "durable-sqlite",
  schema: "worker/db/tables",
  out: "migrations",
});
