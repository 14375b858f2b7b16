import { index, integer, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { Run, RunPlan } from "../../../core/schema/api/runs.ts";
import type { Notification, NotificationDelivery, ScheduleAttempt } from "../../../core/schema/api/triggers.ts";
import { createdAt, environmentId, environments } from "./core.ts";

const named = () => ({ id: text().primaryKey(), name: text().notNull().unique(), created_at: createdAt() });

const planned = () => ({ environment_id: environmentId(), run: text({ mode: "json" }).$type<RunPlan>().notNull() });

export const schedules = sqliteTable("schedules", {
  ...named(),
  ...planned(),
  cron: text().notNull(),
  timezone: text().notNull(),
  retries: integer().notNull(),
  retry_delay_seconds: integer().notNull(),
  paused: integer({ mode: "boolean" }).notNull(),
  /** The first firing that has no row yet. */
  next_firing_at: text(),
});

export const scheduleAttempts = sqliteTable(
  "schedule_attempts",
  {
    id: text().primaryKey(),
    schedule_id: text()
      .notNull()
      .references(() => schedules.id, { onDelete: "cascade" }),
    /** Shared by a firing's attempts: its time, or for "run now" the id of the first. */
    firing: text().notNull(),
    due_at: text().notNull(),
    attempt: integer().notNull(),
    manual: integer({ mode: "boolean" }).notNull(),
    status: text().$type<ScheduleAttempt["status"]>().notNull(),
    error: text(),
    /** Chosen before the run starts, so that starting it again cannot make a second. */
    run_id: text(),
    /** When a tick may take it. Taking it moves this on, which keeps other ticks off. */
    ready_at: text().notNull(),
    created_at: createdAt(),
  },
  (table) => [
    uniqueIndex("attempts_by_firing").on(table.schedule_id, table.firing, table.attempt),
    index("attempts_by_schedule").on(table.schedule_id, table.id),
    index("attempts_by_status").on(table.status, table.schedule_id),
  ],
);

export const webhooks = sqliteTable("webhooks", {
  ...named(),
  ...planned(),
  /** Null for a public one. */
  sealed_secret: text(),
});

export const webhookDeliveries = sqliteTable(
  "webhook_deliveries",
  {
    id: text().primaryKey(),
    webhook_id: text()
      .notNull()
      .references(() => webhooks.id, { onDelete: "cascade" }),
    delivery_id: text(),
    run_id: text(),
    error: text(),
    /** Set while a request is starting its run. Past this time, that request has died. */
    held_until: text(),
    created_at: createdAt(),
  },
  (table) => [
    uniqueIndex("webhook_deliveries_by_sender_id").on(table.webhook_id, table.delivery_id),
    index("webhook_deliveries_by_webhook").on(table.webhook_id, table.id),
    index("webhook_deliveries_by_hold").on(table.held_until),
  ],
);

export const notifications = sqliteTable("notifications", {
  ...named(),
  environment_id: text().references(() => environments.id, { onDelete: "cascade" }),
  format: text().$type<Notification["format"]>().notNull(),
  on: text().$type<Notification["on"]>().notNull(),
  host: text().notNull(),
  sealed_url: text().notNull(),
  sealed_secret: text().notNull(),
  /** Where this Soundstage was reached when it was saved. A tick has no request to learn that from. */
  origin: text().notNull(),
});

export const notificationDeliveries = sqliteTable(
  "notification_deliveries",
  {
    id: text().primaryKey(),
    notification_id: text()
      .notNull()
      .references(() => notifications.id, { onDelete: "cascade" }),
    run_id: text().notNull(),
    /** A copy, because the run may be deleted before the last try. */
    run: text({ mode: "json" }).$type<Run>().notNull(),
    status: text().$type<NotificationDelivery["status"]>().notNull(),
    attempts: integer().notNull().default(0),
    error: text(),
    ready_at: createdAt(),
    created_at: createdAt(),
  },
  (table) => [
    uniqueIndex("notification_deliveries_by_run").on(table.notification_id, table.run_id),
    index("notification_deliveries_by_notification").on(table.notification_id, table.id),
    index("notification_deliveries_by_status").on(table.status, table.ready_at),
  ],
);
