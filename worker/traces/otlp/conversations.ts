import { asMapping } from "../../../core/schema/where.ts";
import { eventsOfActivities } from "../activities.ts";
import { type Activity, Tree } from "../activity-tree.ts";
import type { Conversation } from "../conversation.ts";
import { Unreadable } from "../formats/fields.ts";
import { CALLS_AND_WORDS, type Unread, withGaps } from "../unread.ts";
import { activityOf, isOfAgent, OTLP } from "./gen-ai.ts";
import { isRequest, spansOf } from "./spans.ts";

/**
 * A trace's activities, by conversation. A job may serve several conversations in one trace, but what an agent starts
 * is part of that agent's, whatever id it has.
 */
function byConversation(trace: string, activities: Activity[]): [id: string, Activity[]][] {
  const tree = new Tree(activities);
  const lineOf = (one: Activity): Activity[] => [...tree.above(one).toReversed(), one];
  const headOf = (one: Activity): Activity | undefined =>
    lineOf(one).find(({ kind, conversation }) => kind === "agent" || (conversation && kind !== "other")) ??
    lineOf(one).findLast(({ conversation }) => conversation);
  const heads = Map.groupBy(activities, headOf);
  const idOf = (head?: Activity): string | undefined =>
    head &&
    [head, ...(heads.get(head) ?? []), ...tree.above(head)].find(({ conversation }) => conversation)?.conversation;
  const owners = new Map([...heads].flatMap(([head, own]) => own.map((one) => [one, idOf(head)] as const)));
  const ids = [...new Set(activities.filter(isOfAgent).flatMap((one) => owners.get(one) ?? []))];
  if (ids.length < 2)
    return [[ids[0] ?? activities.find((one) => one.conversation)?.conversation ?? trace, activities]];

  const isLoose = (one: Activity): boolean => !owners.get(one) && (one.kind === "model" || one.kind === "tool");
  const unread = activities.filter(isLoose).map(
    ({ name }): Unread => ({
      where: `the span "${name}", which names no conversation,`,
      kinds: [...CALLS_AND_WORDS, "usage"],
    }),
  );
  return ids.map((id) => {
    const isShared = (one: Activity): boolean => !ids.includes(owners.get(one) ?? "") && !isLoose(one);
    const own = activities.filter((one) => owners.get(one) === id || isShared(one));
    return [id, own.map((one, at) => (at === 0 ? { ...one, unread: [...(one.unread ?? []), ...unread] } : one))];
  });
}

/** A collector writes logs and metrics into the same file. Logs may hold the messages that the spans lack. */
function unreadRecords(records: unknown[]): Unread[] {
  return records.flatMap((record) => {
    const keys = Object.keys(asMapping(record)).filter((key) => !/^resource_?(spans|metrics)$/i.test(key));
    const held = keys.filter((key) => /gen_ai|tool|assistant|"spans"/i.test(JSON.stringify(asMapping(record)[key])));
    return held.map((key) => ({ where: `"${key}" in the file`, kinds: CALLS_AND_WORDS }));
  });
}

/** A conversation for each trace that has GenAI spans. Traces that name one conversation are joined. */
export function readOtlp(records: unknown[]): Conversation[] {
  if (!records.some(isRequest)) return [];
  const traces = Map.groupBy(records.flatMap(spansOf), ({ trace }) => trace);
  const parts = [...traces].flatMap(([trace, spans]) => byConversation(trace, spans.map(activityOf)));
  const joined = [...Map.groupBy(parts, ([id]) => id)]
    .map(([id, some]) => ({ id, activities: some.flatMap(([, activities]) => activities) }))
    .filter(({ activities }) => activities.some(isOfAgent));
  if (joined.length === 0) throw new Unreadable("it is OTLP, but no span follows the GenAI conventions");
  const unread = unreadRecords(records);
  return joined.map(({ id, activities }) => ({ id, events: withGaps(eventsOfActivities(activities, OTLP), unread) }));
}
