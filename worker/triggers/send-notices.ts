import { and, asc, eq, inArray, lte, sql } from "drizzle-orm";
import { messageOf } from "../../core/schema/error.ts";
import { caveatsOfRun, warningsOfRun } from "../db/caveats.ts";
import { database, type Storage } from "../db/database.ts";
import { notificationDeliveries as notices, notifications } from "../db/tables/triggers.ts";
import { timeAt } from "../db/time.ts";
import { requireReachable } from "../http/addresses.ts";
import type { LocalHostBindings } from "../local-host.ts";
import { unseal } from "../secrets/seal.ts";
import { hmacOf } from "../secrets/tokens.ts";
import { NOTICE_FORMATS } from "./notice-formats.ts";

type NoticeRow = typeof notices.$inferSelect;
type Post = (url: URL, init: RequestInit) => Promise<Response>;

const RETRY_SECONDS = [5, 30, 120, 600, 1800, 3600, 21_600];
const TIMEOUT_SECONDS = 10;
/** A notice that was taken and has no outcome by then is taken again: its tick has died. */
const HOLD_SECONDS = 60;
/** An invocation may have six connections waiting. */
const AT_ONCE = 5;
const MAX_ROUNDS = 20;

/** Throws unless the receiver took it. The error never holds the URL, which may be a secret. */
async function send(
  env: Storage & LocalHostBindings,
  { id, notification_id, run }: NoticeRow,
  post: Post,
): Promise<void> {
  const notification = await database(env)
    .select()
    .from(notifications)
    .where(eq(notifications.id, notification_id))
    .get();
  if (!notification) return;
  const url = new URL(unseal<string>(env, notification.sealed_url));
  requireReachable(env, url);
  const [caveats, warnings] = await Promise.all([caveatsOfRun(env, run.id), warningsOfRun(env, run.id)]);
  const body = JSON.stringify(
    NOTICE_FORMATS[notification.format]({
      id,
      run: { ...run, ...caveats },
      warnings,
      url: `${notification.origin}/runs/${run.id}`,
    }),
  );
  const headers = {
    "content-type": "application/json",
    "user-agent": "Soundstage",
    "x-delivery-id": id,
    "x-hub-signature-256": `sha256=${hmacOf(unseal(env, notification.sealed_secret), body)}`,
  };
  const signal = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
  const response = await post(url, { method: "POST", headers, body, redirect: "manual", signal }).catch(() => {
    throw new Error(
      `${url.host} ${signal.aborted ? `did not answer in ${TIMEOUT_SECONDS} s` : "could not be reached"}.`,
    );
  });
  await response.body?.cancel().catch(() => {});
  if (response.ok) return;
  const note = response.status < 400 ? " Redirects are not followed." : "";
  throw new Error(`${url.host} answered HTTP ${response.status}.${note}`);
}

/** Sends the notices that are due. One whose answer is lost is sent again, under the same id. */
export async function sendNotices(
  env: Storage & LocalHostBindings,
  clock: () => number,
  post: Post = (url, init) => fetch(url, init),
): Promise<void> {
  const db = database(env);
  async function tryOnce(notice: NoticeRow): Promise<void> {
    const delay = RETRY_SECONDS[notice.attempts - 1];
    const outcome = await send(env, notice, post).then(
      (): Partial<NoticeRow> => ({ status: "delivered", error: null }),
      (error): Partial<NoticeRow> => ({
        status: delay ? "pending" : "failed",
        error: messageOf(error),
        ready_at: timeAt(clock(), delay),
      }),
    );
    await db.update(notices).set(outcome).where(eq(notices.id, notice.id));
  }

  for (let round = 0; round < MAX_ROUNDS; round++) {
    const due = db
      .select({ id: notices.id })
      .from(notices)
      .where(and(eq(notices.status, "pending"), lte(notices.ready_at, timeAt(clock()))))
      .orderBy(asc(notices.ready_at))
      .limit(AT_ONCE);
    const taken = await db
      .update(notices)
      .set({ attempts: sql`${notices.attempts} + 1`, ready_at: timeAt(clock(), HOLD_SECONDS) })
      .where(inArray(notices.id, due))
      .returning();
    await Promise.all(taken.map(tryOnce));
    if (taken.length < AT_ONCE) return;
  }
}
