import { randomBytes } from "node:crypto";
import { eq } from "drizzle-orm";
import type { SavedWebhook, Webhook, WebhookInput } from "../../core/schema/api/triggers.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { database, type Storage } from "../db/database.ts";
import { webhooks } from "../db/tables/triggers.ts";
import { storedPlan } from "./plan.ts";
import { secretToSave } from "./secret.ts";

export type WebhookRow = typeof webhooks.$inferSelect;

export function shownWebhook({ id, name, run, sealed_secret, created_at }: WebhookRow, origin: string): Webhook {
  return { id, name, run, public: sealed_secret === null, url: `${origin}/hooks/${id}`, created_at };
}

/** Creates the webhook of that name, or updates it. Its URL stays the same. */
export async function saveWebhook(storage: Storage, input: WebhookInput, origin: string): Promise<SavedWebhook> {
  if (input.public && input.secret)
    throw new SoundstageError("invalid", "A public webhook has no secret. Give one or the other.");
  const plan = await storedPlan(storage, input.run);
  const secret = input.public ? undefined : secretToSave(storage, webhooks.sealed_secret, input.secret);
  // Wholly random, because the id is all that guards a public one.
  const id = `hook_${randomBytes(16).toString("hex")}`;
  const row = await database(storage)
    .insert(webhooks)
    .values({ ...plan, id, name: input.name, sealed_secret: secret?.sealed })
    .onConflictDoUpdate({ target: webhooks.name, set: { ...plan, sealed_secret: secret?.update ?? null } })
    .returning()
    .get();
  return { ...shownWebhook(row, origin), ...secret?.reveal(row.sealed_secret) };
}

/** By id alone: a name could be guessed. */
export function findWebhook(storage: Storage, id: string): Promise<WebhookRow | undefined> {
  return database(storage).select().from(webhooks).where(eq(webhooks.id, id)).get();
}
