import { and, asc, desc, eq, max, min, sql } from "drizzle-orm";
import type { Page } from "../../core/schema/api/common.ts";
import type { ReceivedBrief, ReceivedConversation, TextQuery } from "../../core/schema/api/traces.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import { database, found, type Storage, toPage } from "../db/database.ts";
import { receivedTraces, spans } from "../db/tables/traces.ts";
import { excerptAt, placeOf, searchable, termsOf } from "../db/trace-texts.ts";
import { Masker } from "../secrets/mask.ts";
import { eventsOfActivities } from "./activities.ts";
import type { Activity } from "./activity-tree.ts";
import { activityOf, isOfAgent, OTLP } from "./otlp/gen-ai.ts";
import type { Span } from "./otlp/spans.ts";
import type { Unread } from "./unread.ts";

function textOf({ kind, name, input, output, arguments: given, result }: Activity): string {
  const latest = input.slice(input.findLastIndex(({ role }) => role === "assistant") + 1);
  const said = [...latest, ...output].flatMap(({ role, text, calls, results }) => [
    role === "system" ? "" : text,
    ...calls.map((call) => `${call.name} ${JSON.stringify(call.arguments)}`),
    ...results.map(({ content }) => content),
  ]);
  const ran = kind === "tool" ? [`${name} ${JSON.stringify(given ?? {})}`, result] : [];
  return [...said, ...ran].filter(Boolean).join("\n");
}

/** What was not read must not cost a span its place. Without its content it stays a gap, even if another span shows it. */
function keepable(unread: Unread[] = []): Unread[] {
  const distinct = (some: Unread[]): Unread[] => [...new Map(some.map((one) => [JSON.stringify(one), one])).values()];
  const whole = distinct(unread);
  const isSmall = JSON.stringify(whole).length < LIMITS.span.most / 10;
  return isSmall ? whole : distinct(whole.map(({ where, kinds }) => ({ where, kinds })));
}

/** Keeps a batch whole or not at all. A span that is sent again is kept once. */
export async function receive(storage: Storage, batch: Span[]): Promise<void> {
  const db = database(storage);
  const masker = new Masker();
  const writes = [...Map.groupBy(batch, ({ trace }) => trace)].flatMap(([id, own]) => {
    // Only what was read from a span is kept, so the headers and queries of other spans are not.
    const activities = own
      .map(activityOf)
      .map((one) => masker.value(one.kind === "other" ? { ...one, input: [], output: [] } : one));
    const named = activities.find(({ conversation }) => conversation)?.conversation;
    const started_at = Math.floor(own.reduce((first, { start }) => Math.min(first, start), Infinity));
    const has_gen_ai = activities.some(isOfAgent);
    const trace = db
      .insert(receivedTraces)
      .values({ id, conversation_id: named ?? id, service: own[0]?.service, started_at, has_gen_ai })
      .onConflictDoUpdate({
        target: receivedTraces.id,
        set: {
          started_at: sql`min(started_at, excluded.started_at)`,
          ...(named && { conversation_id: named }),
          ...(has_gen_ai && { has_gen_ai }),
        },
      });
    const rows = activities.map((activity) => {
      const json = JSON.stringify({ ...activity, unread: keepable(activity.unread) });
      if (Buffer.byteLength(json) > LIMITS.span.most)
        throw new SoundstageError(
          "too_large",
          `The span "${activity.name}" holds over ${LIMITS.span.stated}, so its batch was not kept.`,
        );
      const row = {
        trace_id: id,
        id: activity.id,
        started_at: Math.floor(activity.start),
        json,
        ...searchable(textOf(activity)),
      };
      return db.insert(spans).values(row).onConflictDoNothing();
    });
    return [trace, ...rows];
  });
  const [first, ...rest] = writes;
  if (first) await db.batch([first, ...rest]);
}

/** Newest first. */
export async function listReceived(storage: Storage, { q, limit, cursor }: TextQuery): Promise<Page<ReceivedBrief>> {
  const id = receivedTraces.conversation_id;
  const started = min(receivedTraces.started_at);
  const order = sql<string>`printf('%015d', ${started}) || ${id}`;
  const terms = termsOf(q);
  const having = (term: string) => {
    const place = placeOf(term, sql`s.text`, sql`s.folded`);
    return sql<
      string | null
    >`(SELECT ${excerptAt(place, sql`s.text`)} FROM spans s JOIN received_traces t ON t.id = s.trace_id
      WHERE t.conversation_id = received_traces.conversation_id AND s.text != '' AND ${place} ORDER BY s.started_at LIMIT 1)`;
  };
  const rows = await database(storage)
    .select({ id, service: max(receivedTraces.service), started, order, excerpt: having(terms[0] ?? "") })
    .from(receivedTraces)
    .where(eq(receivedTraces.has_gen_ai, true))
    .groupBy(id)
    .having(
      and(cursor ? sql`${order} < ${cursor}` : undefined, ...terms.map((term) => sql`${having(term)} IS NOT NULL`)),
    )
    .orderBy(desc(order))
    .limit(limit + 1);
  const page = toPage(rows, limit, (row) => row.order);
  const items = page.items.map((row) => ({
    id: row.id,
    service: row.service,
    started_at: new Date(row.started ?? 0).toISOString(),
    excerpt: row.excerpt ?? "",
  }));
  return { ...page, items };
}

/** The conversation as far as its spans have come. */
export async function getReceived(storage: Storage, id: string): Promise<ReceivedConversation> {
  const rows = await database(storage)
    .select({ json: spans.json, service: receivedTraces.service, at: spans.started_at })
    .from(spans)
    .innerJoin(receivedTraces, eq(receivedTraces.id, spans.trace_id))
    .where(eq(receivedTraces.conversation_id, id))
    // Spans that start in one millisecond were sent in the order in which they ended.
    .orderBy(asc(spans.started_at), sql`spans.rowid`);
  const { service, at } = found(rows[0], `conversation ${id}`);
  const trace = eventsOfActivities(
    rows.map(({ json }) => JSON.parse(json)),
    OTLP,
  );
  return { id, service, started_at: new Date(at).toISOString(), trace };
}

export async function deleteReceived(storage: Storage, id: string): Promise<void> {
  const gone = await database(storage).delete(receivedTraces).where(eq(receivedTraces.conversation_id, id)).returning();
  found(gone[0], `conversation ${id}`);
}
