import { locate } from "./channels.ts";
import { BOT, type Channel, type Content, type Json, type Mark, type Message, TEAM } from "./entities.ts";
import { SlackError } from "./errors.ts";
import { byTime, nextTs, toMicros } from "./timestamps.ts";
import type { Workspace } from "./workspace.ts";

export const keyOf = (...parts: string[]): string => parts.join("/");

export function saveMessage({ messages }: Workspace, message: Message): Message {
  return messages.put(keyOf(message.channel, message.ts), message);
}

export function findMessage(
  { messages }: Workspace,
  channel: Channel,
  ts: string,
  code = "message_not_found",
): Message {
  const message = messages.get(keyOf(channel.id, ts));
  if (!message) throw new SlackError(code);
  return message;
}

/** Oldest first. */
export function messagesIn({ messages, tombstones }: Workspace, channel: string): Message[] {
  return [...messages.all(), ...tombstones.all()].filter((message) => message.channel === channel).sort(byTime);
}

export function isOn({ channel, ts }: Message): (mark: Mark) => boolean {
  return (mark) => mark.channel === channel && mark.timestamp === ts;
}

/** A reply to a reply joins its thread, and one to a message that is not there lands in the channel. */
export function threadOf(
  { messages }: Workspace,
  channel: Channel,
  { thread_ts, reply_broadcast }: { thread_ts?: string; reply_broadcast?: boolean },
): Pick<Message, "thread_ts" | "subtype"> {
  if (thread_ts === undefined) return {};
  if (Number.isNaN(toMicros(thread_ts))) throw new SlackError("invalid_thread_ts");
  const parent = messages.get(keyOf(channel.id, thread_ts));
  if (!parent) return {};
  return { thread_ts: parent.thread_ts ?? parent.ts, ...(reply_broadcast ? { subtype: "thread_broadcast" } : {}) };
}

/** A message of the bot's, not yet saved. */
export function newMessage(workspace: Workspace, channel: Channel, parts: Content & Partial<Message>): Message {
  const where = locate(workspace, channel);
  return { type: "message", ...where, ts: nextTs(workspace), user: workspace.me, ...BOT, ...parts };
}

export function permalinkOf({ channel, ts, thread_ts }: Message): string {
  const thread = thread_ts ? `?thread_ts=${thread_ts}&cid=${channel}` : "";
  return `https://${TEAM.domain}.slack.com/archives/${channel}/p${ts.replace(".", "")}${thread}`;
}

/** Shows messages as the API does, with their threads, reactions and pins, which are kept apart from them. */
export function messageViewer(workspace: Workspace, withMetadata = true): (message: Message) => Json {
  const [all, allReactions, pins] = [workspace.messages.all(), workspace.reactions.all(), workspace.pins.all()];
  return (message) => {
    const { channel, channel_name: _name, metadata, ...fields } = message;
    const shown: Json = { ...fields, team: TEAM.id };
    if (metadata) shown.metadata = withMetadata ? metadata : { event_type: metadata.event_type };
    const replies = all.filter((other) => other.channel === channel && other.thread_ts === message.ts).sort(byTime);
    if (replies.length > 0) {
      const reply_users = [...new Set(replies.map(({ user, bot_id }) => user ?? bot_id))];
      const counts = { reply_count: replies.length, reply_users_count: reply_users.length };
      Object.assign(shown, { thread_ts: message.ts, ...counts, reply_users, latest_reply: replies.at(-1)?.ts });
    }
    if (message.thread_ts) shown.parent_user_id = workspace.messages.get(keyOf(channel, message.thread_ts))?.user;
    const reactions = allReactions.filter(isOn(message));
    if (reactions.length > 0) {
      shown.reactions = [...new Set(reactions.map(({ name }) => name))].map((name) => {
        const users = reactions.filter((reaction) => reaction.name === name).map(({ user }) => user);
        return { name, users, count: users.length };
      });
    }
    if (pins.some(isOn(message))) shown.pinned_to = [channel];
    return shown;
  };
}

/** Posts the scheduled messages whose time has come. */
export function deliverScheduled(workspace: Workspace): void {
  for (const { id, post_at, date_created: _created, ...parts } of workspace.scheduled.all()) {
    const channel = workspace.channels.get(parts.channel);
    if (!channel || post_at > workspace.seconds()) continue;
    const deliver = (): void => {
      workspace.scheduled.delete(id);
      if (!channel.is_archived) saveMessage(workspace, newMessage(workspace, channel, parts));
    };
    // If the agent scheduled the message, posting it counts as the agent's change in place of the scheduled one.
    const { changes } = workspace.context;
    if (changes.list().some((change) => change.id === id && change.change === "created")) deliver();
    else changes.asBookkeeping(deliver);
  }
}
