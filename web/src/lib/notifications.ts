import type { Notification } from "../../../core/schema/api/triggers.ts";

export const FORMATS: Record<Notification["format"], string> = { json: "JSON", slack: "Slack message" };

export const OCCASIONS: Record<Notification["on"], string> = {
  always: "After every run",
  problems: "Unless everything passed",
};
