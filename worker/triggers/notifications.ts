import { eq } from "drizzle-orm";
import type { Page, PageQuery } from "../../core/schema/api/common.ts";
import type {
  Notification,
  NotificationDelivery,
  NotificationInput,
  SavedNotification,
} from "../../core/schema/api/triggers.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { database, newId, type Storage } from "../db/database.ts";
import { getEnvironment } from "../db/environments.ts";
import { listNewestFirst } from "../db/named.ts";
import { notificationDeliveries as notices, notifications } from "../db/tables/triggers.ts";
import { requireReachable } from "../http/addresses.ts";
import type { LocalHostBindings } from "../local-host.ts";
import { seal } from "../secrets/seal.ts";
import { secretToSave } from "./secret.ts";

export type NotificationRow = typeof notifications.$inferSelect;

export function shownNotification({
  id,
  name,
  format,
  on,
  host,
  environment_id,
  created_at,
}: NotificationRow): Notification {
  return { id, name, format, on, host, environment_id, created_at };
}

/** Creates the notification of that name, or updates it. */
export async function saveNotification(
  env: Storage & LocalHostBindings,
  input: NotificationInput,
  origin: string,
): Promise<SavedNotification> {
  const { name, format, on } = input;
  const url = new URL(input.url);
  requireReachable(env, url);
  if (url.username || url.password)
    throw new SoundstageError(
      "unsupported",
      "A user name or password in the URL is not supported. Check the signature instead.",
    );
  const environment_id =
    input.environment_id === undefined ? null : (await getEnvironment(env, input.environment_id)).id;
  const columns = { name, format, on, environment_id, origin, host: url.host, sealed_url: seal(env, url.href) };
  const secret = secretToSave(env, notifications.sealed_secret, input.secret);
  const row = await database(env)
    .insert(notifications)
    .values({ ...columns, id: newId("notification"), sealed_secret: secret.sealed })
    .onConflictDoUpdate({ target: notifications.name, set: { ...columns, sealed_secret: secret.update } })
    .returning()
    .get();
  return { ...shownNotification(row), ...secret.reveal(row.sealed_secret) };
}

export function listNotices(
  storage: Storage,
  notificationId: string,
  query: PageQuery,
): Promise<Page<NotificationDelivery>> {
  const where = eq(notices.notification_id, notificationId);
  return listNewestFirst(storage, notices, { ...query, where }, ({ run: _, ready_at: __, ...notice }) => notice);
}
