import { and, eq, isNull, lte, or, sql } from "drizzle-orm";
import type { Page, PageQuery } from "../../core/schema/api/common.ts";
import type { WebhookDelivery } from "../../core/schema/api/triggers.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { database, found, newId, type Storage } from "../db/database.ts";
import { listNewestFirst } from "../db/named.ts";
import { findRun } from "../db/runs.ts";
import { webhookDeliveries as deliveries, webhooks } from "../db/tables/triggers.ts";
import { timeAt } from "../db/time.ts";
import { describeRefusal, type Start } from "./plan.ts";
import type { WebhookRow } from "./webhooks.ts";

type DeliveryRow = typeof deliveries.$inferSelect;

const HOLD_SECONDS = 60;
const [POLL_MS, MAX_POLLS] = [200, 40];

/** Makes the delivery's row, or takes over one whose run never started. Gives nothing if another request has it. */
async function take(
  storage: Storage,
  webhookId: string,
  deliveryId: string | null,
  now: number,
): Promise<DeliveryRow | undefined> {
  const [runId, held_until] = [newId("run"), timeAt(now, HOLD_SECONDS)];
  const [row] = await database(storage)
    .insert(deliveries)
    .values({ id: newId("delivery"), webhook_id: webhookId, delivery_id: deliveryId, run_id: runId, held_until })
    .onConflictDoUpdate({
      target: [deliveries.webhook_id, deliveries.delivery_id],
      set: { run_id: sql`coalesce(${deliveries.run_id}, ${runId})`, error: null, held_until },
      setWhere: or(isNull(deliveries.run_id), lte(deliveries.held_until, timeAt(now))),
    })
    .returning();
  return row;
}

async function launch(
  storage: Storage,
  start: Start,
  webhook: WebhookRow,
  delivery: DeliveryRow,
  payload: () => Promise<unknown>,
): Promise<string> {
  const runId = delivery.run_id as string;
  const release = (outcome: Partial<DeliveryRow>) =>
    database(storage)
      .update(deliveries)
      .set({ ...outcome, held_until: null })
      .where(eq(deliveries.id, delivery.id));
  try {
    await start({ ...webhook.run, payload: await payload() }, { trigger: "webhook", trigger_id: webhook.id, runId });
  } catch (error) {
    await release({ run_id: null, error: describeRefusal(error) });
    throw error;
  }
  await release({ run_id: runId, error: null });
  return runId;
}

/**
 * Starts the run of a delivery, once for each delivery id. A repeat that arrives while the first is being handled
 * waits for its outcome. `payload` is read last, so that a mistake in it is kept in the webhook's history.
 */
export async function deliver(
  storage: Storage,
  start: Start,
  webhook: WebhookRow,
  { deliveryId, payload }: { deliveryId: string | null; payload(): Promise<unknown> },
  clock: () => number,
): Promise<{ run_id: string; repeated: boolean }> {
  for (let polls = 0; polls < MAX_POLLS; polls++) {
    const taken = await take(storage, webhook.id, deliveryId, clock());
    if (taken) return { run_id: await launch(storage, start, webhook, taken, payload), repeated: false };
    const first = await database(storage)
      .select()
      .from(deliveries)
      .where(and(eq(deliveries.webhook_id, webhook.id), eq(deliveries.delivery_id, deliveryId ?? "")))
      .get();
    const { run_id, held_until } = found(first, `webhook ${webhook.id}`);
    if (run_id && !held_until) return { run_id, repeated: true };
    await scheduler.wait(POLL_MS);
  }
  throw new SoundstageError(
    "unavailable",
    `The delivery ${deliveryId} is still being handled. Send it again in a minute.`,
  );
}

/** Finishes deliveries whose request died. The payload is not kept, so only a run that was recorded can go on. */
export async function recoverDeliveries(storage: Storage, start: Start, now: number): Promise<void> {
  const abandoned = await database(storage)
    .select({ delivery: deliveries, webhook: webhooks })
    .from(deliveries)
    .innerJoin(webhooks, eq(webhooks.id, deliveries.webhook_id))
    .where(lte(deliveries.held_until, timeAt(now)));
  for (const { delivery, webhook } of abandoned) {
    const [taken] = await database(storage)
      .update(deliveries)
      .set({ held_until: timeAt(now, HOLD_SECONDS) })
      .where(and(eq(deliveries.id, delivery.id), lte(deliveries.held_until, timeAt(now))))
      .returning();
    if (!taken) continue;
    await launch(storage, start, webhook, taken, async () => {
      if (!(await findRun(storage, taken.run_id ?? "")))
        throw new Error("Soundstage stopped before the run had started. Send the delivery again.");
    }).catch(console.warn);
  }
}

export function listDeliveries(storage: Storage, webhookId: string, query: PageQuery): Promise<Page<WebhookDelivery>> {
  return listNewestFirst(
    storage,
    deliveries,
    { ...query, where: eq(deliveries.webhook_id, webhookId) },
    ({ held_until, ...delivery }) => (held_until ? { ...delivery, run_id: null } : delivery),
  );
}
