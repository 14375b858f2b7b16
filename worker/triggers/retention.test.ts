import { env } from "cloudflare:workers";
import { beforeEach, expect, it } from "vitest";
import { RunPlan } from "../../core/schema/api/runs.ts";
import { database } from "../db/database.ts";
import { saveEnvironment } from "../db/environments.ts";
import { migrate } from "../db/migrate.ts";
import { scheduleAttempts, schedules, webhookDeliveries, webhooks } from "../db/tables/triggers.ts";
import type { Env } from "../env.ts";
import { applyRetention } from "./retention.ts";

const db = database(env);
const day = (number: number) => new Date(Date.UTC(2026, 0, number)).toISOString();

async function keptWith(setting: string | undefined): Promise<string[]> {
  await applyRetention({ ...env, SOUNDSTAGE_RETENTION_DAYS: setting } as unknown as Env, Date.parse(day(20)));
  const rows = [...(await db.select().from(scheduleAttempts)), ...(await db.select().from(webhookDeliveries))];
  return rows.map(({ id }) => id).sort();
}

beforeEach(async () => {
  await migrate(env.DB);
  await env.DB.exec("DELETE FROM environments");
  const { id: environment_id } = await saveEnvironment(env, "a");
  const owner = { id: "a", name: "a", environment_id, run: RunPlan.parse({ environment_id, scenario_set_id: "a" }) };
  await db.insert(webhooks).values(owner);
  await db
    .insert(schedules)
    .values({ ...owner, cron: "@daily", timezone: "UTC", retries: 0, retry_delay_seconds: 0, paused: true });
  const attempt = (id: string, status: "passed" | "pending", created_at: string) => {
    const times = { created_at, due_at: created_at, ready_at: created_at };
    return { id, status, schedule_id: "a", firing: id, attempt: 1, manual: false, ...times };
  };
  await db
    .insert(scheduleAttempts)
    .values([
      attempt("old attempt", "passed", day(9)),
      attempt("new attempt", "passed", day(11)),
      attempt("waiting attempt", "pending", day(9)),
    ]);
  await db.insert(webhookDeliveries).values([
    { id: "old delivery", webhook_id: "a", created_at: day(9) },
    { id: "new delivery", webhook_id: "a", created_at: day(11) },
    { id: "held delivery", webhook_id: "a", created_at: day(9), held_until: day(9) },
  ]);
});

it("deletes triggers' history once it is old and has ended", async () => {
  expect(await keptWith("10")).toEqual(["held delivery", "new attempt", "new delivery", "waiting attempt"]);
});

it("deletes nothing with no setting, or one that it cannot read", async () => {
  for (const setting of ["0", "-1", "1 month"]) await expect(keptWith(setting)).rejects.toThrow("days above 0");
  expect(await keptWith(undefined)).toHaveLength(6);
});
