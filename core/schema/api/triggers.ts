import { z } from "zod";
import { Name, Time } from "./common.ts";
import { RunPlan } from "./runs.ts";

const Stored = z.object({ id: z.string(), created_at: Time });

export const ScheduleInput = z.strictObject({
  name: Name,
  cron: z.string().min(1),
  timezone: z.string().min(1).default("UTC"),
  run: RunPlan,
  /** Further attempts after one that could not start, or whose run errored. */
  retries: z.number().int().min(0).max(10).default(0),
  retry_delay_seconds: z.number().int().min(0).max(86_400).default(60),
  /** Left out, an existing schedule stays as it is. */
  paused: z.boolean().optional(),
});
export type ScheduleInput = z.infer<typeof ScheduleInput>;

export const Schedule = Stored.extend({ ...ScheduleInput.shape, paused: z.boolean(), next_firing_at: Time.nullable() });
export type Schedule = z.infer<typeof Schedule>;

export const ScheduleAttempt = Stored.extend({
  schedule_id: z.string(),
  /** The firing that it belongs to. */
  due_at: Time,
  /** From 1. */
  attempt: z.number().int(),
  /** Asked for by "run now". */
  manual: z.boolean(),
  status: z.enum(["pending", "running", "passed", "failed", "errored", "cancelled", "skipped"]),
  error: z.string().nullable(),
  run_id: z.string().nullable(),
});
export type ScheduleAttempt = z.infer<typeof ScheduleAttempt>;

export const WebhookInput = z.strictObject({
  name: Name,
  run: RunPlan,
  /** Anyone who knows its URL may call it. */
  public: z.boolean().default(false),
  /** Left out, one is made. */
  secret: z.string().min(16).optional(),
});
export type WebhookInput = z.infer<typeof WebhookInput>;

export const Webhook = Stored.extend({ name: z.string(), run: RunPlan, public: z.boolean(), url: z.string() });
export type Webhook = z.infer<typeof Webhook>;

/** `secret` is there only when it has just been made. */
export const SavedWebhook = Webhook.extend({ secret: z.string().optional() });
export type SavedWebhook = z.infer<typeof SavedWebhook>;

export const WebhookDelivery = Stored.extend({
  webhook_id: z.string(),
  /** The sender's own id for it. */
  delivery_id: z.string().nullable(),
  run_id: z.string().nullable(),
  error: z.string().nullable(),
});
export type WebhookDelivery = z.infer<typeof WebhookDelivery>;

/** The answer to `POST /hooks/{id}`. */
export interface HookReply {
  run_id: string;
  url: string;
  console_url: string;
  /** Its delivery id had been seen, and this is the run that it started then. */
  repeated: boolean;
}

export const NotificationInput = z.strictObject({
  name: Name,
  url: z.url({ protocol: /^https?$/ }),
  format: z.enum(["json", "slack"]).default("json"),
  /** `problems` is any run in which not everything passed. */
  on: z.enum(["always", "problems"]).default("always"),
  /** Left out, the runs of every environment. */
  environment_id: z.string().optional(),
  /** Signs each POST. Left out, one is made. */
  secret: z.string().min(16).optional(),
});
export type NotificationInput = z.infer<typeof NotificationInput>;

/** Only the URL's host is given back, because a Slack URL is itself a secret. */
export const Notification = Stored.extend({
  ...NotificationInput.pick({ name: true, format: true, on: true }).shape,
  host: z.string(),
  environment_id: z.string().nullable(),
});
export type Notification = z.infer<typeof Notification>;

export const SavedNotification = Notification.extend({ secret: z.string().optional() });
export type SavedNotification = z.infer<typeof SavedNotification>;

export const NotificationDelivery = Stored.extend({
  notification_id: z.string(),
  run_id: z.string(),
  status: z.enum(["pending", "delivered", "failed"]),
  attempts: z.number().int(),
  error: z.string().nullable(),
});
export type NotificationDelivery = z.infer<typeof NotificationDelivery>;
