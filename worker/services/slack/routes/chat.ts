import { isMapping } from "../../../../core/schema/where.ts";
import { Unsupported } from "../../kit/errors.ts";
import { type Args, type Method, method } from "../arguments.ts";
import { readAttachments, readBlocks } from "../blocks.ts";
import { canSee, findChannel, findDestination, locate, unarchived } from "../channels.ts";
import { AUTHORSHIP, CONTENT, readAuthorship, readContent, readMetadata } from "../content.ts";
import { BOT, type Json, type Message } from "../entities.ts";
import { SlackError } from "../errors.ts";
import {
  findMessage,
  isOn,
  keyOf,
  messagesIn,
  messageViewer,
  newMessage,
  permalinkOf,
  saveMessage,
  threadOf,
} from "../messages.ts";
import { PAGING, pageOf } from "../paging.ts";
import { nextTs } from "../timestamps.ts";
import { findUser, type Workspace } from "../workspace.ts";

const POSTING = [...CONTENT, "thread_ts", "reply_broadcast"] as const;
const STREAMING = ["markdown_text", "chunks"] as const;
const FURTHEST_SCHEDULE = 120 * 86_400;

function send(workspace: Workspace, message: Message): Json {
  saveMessage(workspace, message);
  return { channel: message.channel, ts: message.ts, message: messageViewer(workspace)(message) };
}

function findOwn(workspace: Workspace, { channel, ts }: Args<"channel" | "ts">, code: string): Message {
  const message = findMessage(workspace, unarchived(findChannel(workspace, channel)), ts);
  if (message.user !== workspace.me) throw new SlackError(code);
  return message;
}

function streamed({ markdown_text = "", chunks = [] }: Args<never, (typeof STREAMING)[number]>): string {
  if (!Array.isArray(chunks) || !chunks.every(isMapping)) throw new SlackError("invalid_chunks");
  const other = chunks.find(({ type }) => type !== "markdown_text");
  if (other) throw new Unsupported(`chunks of type ${other.type}`);
  return markdown_text + chunks.map(({ text }) => text).join("");
}

function extendStream(workspace: Workspace, args: Args<"channel" | "ts", (typeof STREAMING)[number]>): Message {
  const message = findOwn(workspace, args, "message_not_owned_by_app");
  if (message.streaming_state !== "in_progress") throw new SlackError("message_not_in_streaming_state");
  return { ...message, text: message.text + streamed(args) };
}

/** When a thread's first message is deleted, a tombstone takes its place until the last reply is deleted too. */
function remove(workspace: Workspace, message: Message): void {
  const { channel, channel_name, ts, thread_ts } = message;
  const hasReplies = (parent: string): boolean => messagesIn(workspace, channel).some((m) => m.thread_ts === parent);
  workspace.messages.delete(keyOf(channel, ts));
  workspace.context.changes.asBookkeeping(() => {
    for (const { name, user } of workspace.reactions.all().filter(isOn(message)))
      workspace.reactions.delete(keyOf(channel, ts, name, user));
    workspace.pins.delete(keyOf(channel, ts));
  });
  const text = "This message was deleted.";
  const tombstone: Message = {
    type: "message",
    subtype: "tombstone",
    channel,
    channel_name,
    ts,
    text,
    user: "USLACKBOT",
  };
  if (hasReplies(ts)) workspace.tombstones.put(keyOf(channel, ts), tombstone);
  if (thread_ts && !hasReplies(thread_ts)) workspace.tombstones.delete(keyOf(channel, thread_ts));
}

export const chat: Record<string, Method> = {
  "chat.postMessage": method(["channel"], POSTING, (args, workspace) => {
    const channel = findDestination(workspace, args.channel);
    const parts = { ...readContent(workspace, args), ...threadOf(workspace, channel, args) };
    return send(workspace, newMessage(workspace, channel, parts));
  }),

  "chat.meMessage": method(["channel"], ["text"], (args, workspace) => {
    const channel = findDestination(workspace, args.channel);
    const message = newMessage(workspace, channel, { ...readContent(workspace, args), subtype: "me_message" });
    return { channel: channel.id, ts: saveMessage(workspace, message).ts };
  }),

  "chat.postEphemeral": method(["channel", "user"], POSTING, (args, workspace) => {
    const channel = findDestination(workspace, args.channel);
    const user = findUser(workspace, args.user).id;
    if (!channel.members.includes(user)) throw new SlackError("user_not_in_channel");
    const parts = { ...readContent(workspace, args), ...threadOf(workspace, channel, args), user };
    const message = newMessage(workspace, channel, parts);
    return { message_ts: workspace.ephemeral.put(keyOf(channel.id, message.ts), message).ts };
  }),

  "chat.update": method(["channel", "ts"], [...CONTENT, "reply_broadcast"], (args, workspace) => {
    const old = findOwn(workspace, args, "cant_update_message");
    if (old.streaming_state === "in_progress") throw new SlackError("streaming_state_conflict");
    if ((args.text?.length ?? 0) > 4000) throw new SlackError("msg_too_long");
    const hasText = args.text !== undefined || args.markdown_text !== undefined;
    const content = readContent(workspace, hasText ? args : { ...args, text: old.text });
    // New text with no blocks replaces the old blocks too.
    const blocks = content.blocks ?? (hasText ? undefined : old.blocks);
    const subtype = args.reply_broadcast && old.thread_ts ? "thread_broadcast" : old.subtype;
    const edited = { user: workspace.me, ts: nextTs(workspace) };
    return { ...send(workspace, { ...old, ...content, blocks, subtype, edited }), text: content.text };
  }),

  "chat.delete": method(["channel", "ts"], ["as_user"], (args, workspace) => {
    remove(workspace, findOwn(workspace, args, "cant_delete_message"));
    return { channel: args.channel, ts: args.ts };
  }),

  "chat.getPermalink": method(["channel", "message_ts"], [], ({ channel, message_ts }, workspace) => ({
    channel,
    permalink: permalinkOf(findMessage(workspace, findChannel(workspace, channel), message_ts)),
  })),

  "chat.unfurl": method(["channel", "ts"], ["unfurls"], ({ channel: id, ts, unfurls }, workspace) => {
    if (!isMapping(unfurls)) throw new SlackError(unfurls === undefined ? "missing_unfurls" : "invalid_unfurls_format");
    const channel = workspace.channels.get(id);
    if (!channel || !canSee(workspace, channel)) throw new SlackError("cannot_find_channel");
    const message = findMessage(workspace, channel, ts, "cannot_find_message");
    const previews = Object.entries(unfurls).map(([app_unfurl_url, preview]) => {
      if (!isMapping(preview)) throw new SlackError("cannot_parse_attachment");
      if (!message.text.includes(app_unfurl_url)) throw new SlackError("cannot_unfurl_message");
      return { ...preview, app_unfurl_url, is_app_unfurl: true };
    });
    const kept = message.attachments?.filter((one) => !Object.hasOwn(unfurls, String(one.app_unfurl_url))) ?? [];
    const attachments = readAttachments([...kept.map(({ id: _place, ...one }) => one), ...previews]);
    saveMessage(workspace, { ...message, attachments });
    return {};
  }),

  "chat.scheduleMessage": method(["channel", "post_at"], POSTING, (args, workspace) => {
    const channel = findDestination(workspace, args.channel);
    const [{ post_at }, date_created, id] = [args, workspace.seconds(), workspace.newId("Q")];
    if (post_at <= date_created) throw new SlackError("time_in_past");
    if (post_at > date_created + FURTHEST_SCHEDULE) throw new SlackError("time_too_far");
    const parts = { ...readContent(workspace, args), ...threadOf(workspace, channel, args) };
    workspace.scheduled.put(id, { id, ...locate(workspace, channel), post_at, date_created, ...parts });
    const message = { type: "message", user: workspace.me, ...BOT, ...parts };
    return { channel: channel.id, scheduled_message_id: id, post_at, message };
  }),

  "chat.scheduledMessages.list": method([], ["channel", "oldest", "latest", ...PAGING], (args, workspace) => {
    if (args.channel && !workspace.channels.get(args.channel)) throw new SlackError("invalid_channel");
    const [oldest, latest] = [Number(args.oldest ?? 0), Number(args.latest ?? Number.POSITIVE_INFINITY)];
    const all = workspace.scheduled
      .all()
      .map((message, at) => ({ ...message, rank: message.post_at * 1e4 + at }))
      .filter(({ channel, post_at }) => channel === (args.channel || channel) && post_at >= oldest && post_at <= latest)
      .sort((a, b) => a.rank - b.rank);
    const { items, response_metadata } = pageOf(all, args, ({ rank }) => rank);
    const scheduled_messages = items.map(({ id, channel: channel_id, post_at, date_created, text }) => {
      return { id, channel_id, post_at, date_created, text };
    });
    return { scheduled_messages, response_metadata };
  }),

  "chat.deleteScheduledMessage": method(["channel", "scheduled_message_id"], ["as_user"], (args, workspace) => {
    const { id } = findChannel(workspace, args.channel);
    if (workspace.scheduled.get(args.scheduled_message_id)?.channel !== id)
      throw new SlackError("invalid_scheduled_message_id");
    workspace.scheduled.delete(args.scheduled_message_id);
    return {};
  }),

  "chat.startStream": method(
    ["channel", "thread_ts"],
    [...STREAMING, ...AUTHORSHIP, "recipient_team_id", "recipient_user_id"],
    (args, workspace) => {
      const channel = findDestination(workspace, args.channel);
      findMessage(workspace, channel, args.thread_ts, "invalid_thread_ts");
      const parts = { text: streamed(args), ...readAuthorship(args), ...threadOf(workspace, channel, args) };
      return send(workspace, newMessage(workspace, channel, { ...parts, streaming_state: "in_progress" }));
    },
  ),

  "chat.appendStream": method(["channel", "ts"], STREAMING, (args, workspace) =>
    send(workspace, extendStream(workspace, args)),
  ),

  "chat.stopStream": method(["channel", "ts"], [...STREAMING, "blocks", "metadata"], (args, workspace) => {
    const blocks = args.blocks === undefined ? undefined : readBlocks(args.blocks);
    const metadata = args.metadata === undefined ? undefined : readMetadata(args.metadata);
    return send(workspace, { ...extendStream(workspace, args), blocks, metadata, streaming_state: "completed" });
  }),
};
