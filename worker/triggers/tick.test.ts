import { env } from "cloudflare:workers";
import fc from "fast-check";
import { beforeEach, describe, expect, it } from "vitest";
import { NotificationInput, ScheduleInput, WebhookInput } from "../../core/schema/api/triggers.ts";
import { database } from "../db/database.ts";
import { saveEnvironment } from "../db/environments.ts";
import { migrate } from "../db/migrate.ts";
import { announceRun } from "../db/outbox.ts";
import { saveSet } from "../db/scenario-sets.ts";
import { runs } from "../db/tables/core.ts";
import { listAttempts, runNow } from "./attempts.ts";
import { deliver, listDeliveries, recoverDeliveries } from "./deliveries.ts";
import { listNotices, saveNotification } from "./notifications.ts";
import type { Start } from "./plan.ts";
import { getSchedule, saveSchedule, setPaused } from "./schedules.ts";
import { sendNotices } from "./send-notices.ts";
import { tickSchedules } from "./tick.ts";
import { findWebhook, saveWebhook } from "./webhooks.ts";

const storage = { ...env, SOUNDSTAGE_ENCRYPTION_KEY: "sealing" };
const run = { environment_id: "billing", scenario_set_id: "nightly" };
const ALL = { limit: 5000 };
const at = (minutes: number) => Date.UTC(2026, 0, 1) + minutes * 60_000;
const minuteOf = (time: string) => (Date.parse(time) - at(0)) / 60_000;

let started: string[];
/** Writes a run's row as a real start would, and has it end at once with these counts unless told to go on. */
const starting =
  (outcome: object = { passed: 1 }): Start =>
  async ({ environment_id }, { runId, ...origin }) => {
    started.push(runId);
    const fixed = { environment_name: "billing", sandbox: "none", seed: "1", trials: 1, concurrency: 1, total: 1 };
    await database(env)
      .insert(runs)
      .values({ id: runId, environment_id, status: "completed", ...origin, ...fixed, ...outcome })
      .onConflictDoNothing();
  };

/** Runs `work` until it asks for a run, and leaves it there for ever, as a crash would. */
function crashing(work: (start: Start) => unknown, { afterStart }: { afterStart: boolean }): Promise<void> {
  return new Promise((crashed) =>
    work(async (...asked) => {
      if (afterStart) await starting()(...asked);
      crashed();
      await new Promise(() => {});
    }),
  );
}

async function reset() {
  started = [];
  await env.DB.batch(["environments", "notifications"].map((table) => env.DB.prepare(`DELETE FROM ${table}`)));
  await saveEnvironment(storage, "billing");
}

beforeEach(async () => {
  await migrate(env.DB);
  await saveSet(storage, "nightly", {});
  await reset();
});

describe("a schedule", () => {
  const save = (more: object, minute = 0) =>
    saveSchedule(storage, ScheduleInput.parse({ name: "s", cron: "*/10 * * * *", run, ...more }), at(minute));
  const tick = (minute: number, start = starting()) => tickSchedules(storage, start, at(minute));
  const history = async () => (await listAttempts(storage, (await getSchedule(storage, "s")).id, ALL)).items.reverse();
  const brief = async () =>
    (await history()).map(({ due_at, attempt, status }) => `${minuteOf(due_at)}.${attempt} ${status}`);

  it("fires once for each time, whether ticks are late, doubled, at once or out of order", {
    tags: ["slow"],
  }, async () => {
    const rounds = fc.array(fc.array(fc.integer({ min: 0, max: 59 }), { minLength: 1, maxLength: 3 }), {
      maxLength: 5,
    });
    const property = fc.asyncProperty(rounds, async (ticks) => {
      await reset();
      await save({});
      for (const minutes of ticks) await Promise.all(minutes.map((minute) => tick(minute)));
      for (let n = 0; n < 4; n++) await Promise.all([tick(59), tick(59)]);
      expect(await brief()).toEqual([10, 20, 30, 40, 50].map((minute) => `${minute}.1 passed`));
      expect([...new Set(started)].sort()).toEqual((await history()).map(({ run_id }) => run_id).sort());
    });
    await fc.assert(property, { seed: 1, numRuns: 6, endOnFailure: true });
  });

  it("has two runs under way at most, though it still runs when asked", async () => {
    await save({});
    const going = starting({ status: "running" });
    await Promise.all([tick(30, going), tick(30, going)]);
    await runNow(storage, going, await getSchedule(storage, "s"), at(31));
    expect(await brief()).toEqual(["10.1 running", "20.1 running", "30.1 pending", "31.1 running"]);
    expect(started).toHaveLength(3);
  });

  it("after a long outage runs the last ten firings, and leaves a row for each of the rest", async () => {
    await save({ cron: "* * * * *" });
    for (let n = 0; n < 8; n++) await tick(1500);
    expect(await brief()).toEqual(
      Array.from({ length: 1500 }, (_, n) => `${n + 1}.1 ${n < 1490 ? "skipped" : "passed"}`),
    );
    expect(started).toHaveLength(10);
  });

  it.each([true, false])("has one run for a firing whose tick died (after starting it: %s)", async (afterStart) => {
    await save({});
    await crashing((start) => tick(10, start), { afterStart });
    for (const minute of [11, 12, 13]) await tick(minute);
    expect(await brief()).toEqual(["10.1 passed"]);
    expect(new Set(started).size).toBe(1);
  });

  it("retries a refused start and an errored run after the delay, and never a failure", async () => {
    await save({ retries: 2, retry_delay_seconds: 120 });
    await tick(10, () => Promise.reject(new Error("No code.")));
    await tick(11);
    expect(await brief()).toEqual(["10.1 errored", "10.2 pending"]);
    for (const minute of [12, 13, 15, 16, 19])
      await Promise.all([0, 1].map(() => tick(minute, starting({ errored: 1 }))));
    for (const minute of [20, 21, 29]) await tick(minute, starting({ failed: 1 }));
    expect(await brief()).toEqual(["10.1 errored", "10.2 errored", "10.3 errored", "20.1 failed"]);
    expect((await history()).slice(0, 2).map(({ error }) => error)).toEqual([
      "No code.",
      "1 of 1 simulations errored.",
    ]);
  });

  it("loses no due firing by being saved again, and makes up for no pause", async () => {
    await save({});
    await save({ retries: 1 }, 10.5);
    await tick(11);
    await save({ cron: "*/5 * * * *" }, 20.5);
    await tick(21);
    await setPaused(storage, "s", true, at(25.5));
    expect(await save({ cron: "*/5 * * * *" }, 30)).toMatchObject({ paused: true, next_firing_at: null });
    await tick(40);
    await setPaused(storage, "s", false, at(52));
    await setPaused(storage, "s", false, at(55.5));
    await tick(56);
    expect(await brief()).toEqual(["10.1 passed", "20.1 passed", "25.1 skipped", "55.1 running"]);
  });
});

it.each([true, false])("has one run for a delivery whose request died (after starting it: %s)", async (afterStart) => {
  const webhook = (await findWebhook(
    storage,
    (
      await saveWebhook(storage, WebhookInput.parse({ name: "w", run }), "")
    ).id,
  )) as any;
  const send = (start: Start, minute: number) =>
    deliver(storage, start, webhook, { deliveryId: "d", payload: async () => ({}) }, () => at(minute));
  await crashing((start) => send(start, 0), { afterStart });
  await recoverDeliveries(storage, starting(), at(1));
  const [recovered] = (await listDeliveries(storage, webhook.id, ALL)).items;
  expect(recovered).toMatchObject(
    afterStart ? { run_id: started[0], error: null } : { run_id: null, error: expect.stringContaining("again") },
  );
  expect(await send(starting(), 2)).toEqual({ run_id: started[0], repeated: afterStart });
  expect(new Set(started).size).toBe(1);
});

describe("a notification", () => {
  async function notice(more: object = {}, platform = {}) {
    const input = NotificationInput.parse({ name: "n", url: "https://receiver.example/secret-path", ...more });
    const { id } = await saveNotification({ ...storage, ...platform }, input, "https://soundstage.example");
    const plan = { ...run, environment_id: (await saveEnvironment(storage, "billing")).id } as any;
    await starting()(plan, { runId: "run_1", trigger: "manual", trigger_id: null });
    await Promise.all([announceRun(storage, "run_1"), announceRun(storage, "run_1")]);
    return async () => (await listNotices(storage, id, ALL)).items;
  }

  it("is tried eight times, ever more slowly, however many ticks come", async () => {
    const notices = await notice();
    const [tried, first] = [[] as number[], Date.now()];
    for (const seconds of [0, 4, 5, 34, 35, 155, 755, 2555, 6155, 27_754, 27_755, 99_999]) {
      const post = async (url: URL) => {
        tried.push(seconds);
        throw new Error(`Cannot load ${url}`);
      };
      await Promise.all([0, 1].map(() => sendNotices(storage, () => first + seconds * 1000, post)));
    }
    expect(tried).toEqual([0, 5, 35, 155, 755, 2555, 6155, 27_755]);
    expect(await notices()).toMatchObject([
      { status: "failed", attempts: 8, error: "receiver.example could not be reached." },
    ]);
  });

  it("is not sent from a deployment to a private address that was saved locally", async () => {
    const notices = await notice({ url: "http://127.0.0.1:1/" }, { LOCAL_HOST: true });
    await sendNotices(storage, Date.now, async () => new Response());
    expect(await notices()).toMatchObject([{ status: "pending", error: expect.stringContaining("private") }]);
  });

  it("hears nothing of another environment's runs", async () => {
    await saveEnvironment(storage, "support");
    expect(await (await notice({ environment_id: "support" }))()).toEqual([]);
  });
});
