import { isNull } from "drizzle-orm";
import { integer, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { Access } from "../../../core/schema/api/access.ts";
import { createdAt } from "./core.ts";

export const keys = sqliteTable(
  "keys",
  {
    id: text().primaryKey(),
    name: text().notNull(),
    access: text().$type<Access>().notNull(),
    hint: text().notNull(),
    hash: text().notNull().unique(),
    created_at: createdAt(),
    last_used_at: text(),
    revoked_at: text(),
  },
  (table) => [uniqueIndex("live_keys_by_name").on(table.name).where(isNull(table.revoked_at))],
);

export const sessions = sqliteTable("sessions", {
  /** Of the cookie's value. */
  hash: text().primaryKey(),
  /** Null for SOUNDSTAGE_API_KEY, to which `proof` ties the session instead. */
  key_id: text().references(() => keys.id, { onDelete: "cascade" }),
  proof: text(),
  expires_at: text().notNull(),
});

export const failedSignIns = sqliteTable("failed_sign_ins", {
  address: text().primaryKey(),
  count: integer().notNull(),
  expires_at: text().notNull(),
});
