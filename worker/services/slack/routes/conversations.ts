import type { Collection } from "../../kit/store.ts";
import { type Args, type Method, method } from "../arguments.ts";
import {
  canSee,
  findChannel,
  findDirect,
  findWritable,
  joined,
  newChannel,
  openDirect,
  showChannel,
  unarchived,
} from "../channels.ts";
import type { Channel, Json, Located } from "../entities.ts";
import { SlackError } from "../errors.ts";
import { keyOf } from "../messages.ts";
import { PAGING, pageOf, rankIn } from "../paging.ts";
import { findUser, type Workspace } from "../workspace.ts";

const LISTING = [...PAGING, "types", "exclude_archived"] as const;
const TYPES = ["public_channel", "private_channel", "im", "mpim"];

const split = (list: string): string[] => [...new Set(list.split(",").map((item) => item.trim()))].filter(Boolean);

function typeOf({ is_im, is_mpim, is_private }: Channel): string {
  if (is_im) return "im";
  if (is_mpim) return "mpim";
  return is_private ? "private_channel" : "public_channel";
}

function list(workspace: Workspace, args: Args<never, (typeof LISTING)[number]>, member?: string): Json {
  const types = split(args.types ?? "public_channel");
  if (!types.every((type) => TYPES.includes(type))) throw new SlackError("invalid_types");
  const all = workspace.channels.all();
  const rank = rankIn(all);
  const wanted = all
    .filter((channel) => canSee(workspace, channel) && types.includes(typeOf(channel)))
    .filter(
      ({ is_archived, members }) => !(args.exclude_archived && is_archived) && (!member || members.includes(member)),
    );
  const { items, response_metadata } = pageOf(wanted, args, ({ id }) => rank(id));
  return { channels: items.map((channel) => showChannel(workspace, channel, !member)), response_metadata };
}

function checkName({ channels }: Workspace, name: string, own?: string): void {
  if (name === "") throw new SlackError("invalid_name_required");
  if (name.length > 80) throw new SlackError("invalid_name_maxlength");
  if (/[^\p{Ll}\p{Lo}\p{N}_-]/u.test(name)) throw new SlackError("invalid_name_specials");
  if (/^[_-]+$/.test(name)) throw new SlackError("invalid_name_punctuation");
  if (channels.all().some((channel) => channel.name === name && channel.id !== own)) throw new SlackError("name_taken");
}

function notDirect(channel: Channel): Channel {
  if (!channel.is_channel) throw new SlackError("method_not_supported_for_channel_type");
  return channel;
}

function save(workspace: Workspace, channel: Channel): Json {
  return { channel: showChannel(workspace, workspace.channels.put(channel.id, channel)) };
}

function setCaption(workspace: Workspace, id: string, field: "topic" | "purpose", value: string): Json {
  const channel = findWritable(workspace, id);
  if (value.length > 250) throw new SlackError("too_long");
  return save(workspace, { ...channel, [field]: { value, creator: workspace.me, last_set: workspace.seconds() } });
}

function removeMember(workspace: Workspace, channel: Channel, user: string): Json {
  save(workspace, { ...channel, members: channel.members.filter((id) => id !== user) });
  return {};
}

/** Updates `channel_name` in the records that have it. */
function relabel(workspace: Workspace, channel: string, channel_name: string): void {
  const each = <Item extends Located>(items: Collection<Item>, key: (item: Item) => string): void => {
    for (const item of items.all()) if (item.channel === channel) items.put(key(item), { ...item, channel_name });
  };
  workspace.context.changes.asBookkeeping(() => {
    each(workspace.messages, ({ ts }) => keyOf(channel, ts));
    each(workspace.ephemeral, ({ ts }) => keyOf(channel, ts));
    each(workspace.scheduled, ({ id }) => id);
    each(workspace.pins, ({ timestamp }) => keyOf(channel, timestamp));
    each(workspace.reactions, ({ timestamp, name, user }) => keyOf(channel, timestamp, name, user));
  });
}

function whyNotInvite({ users, me }: Workspace, channel: Channel, id: string): string | undefined {
  const user = users.get(id);
  if (!user) return "user_not_found";
  if (id === me) return "cant_invite_self";
  if (user.deleted) return "cant_invite";
  return channel.members.includes(id) ? "already_in_channel" : undefined;
}

export const conversations: Record<string, Method> = {
  "conversations.list": method([], LISTING, (args, workspace) => list(workspace, args)),

  "users.conversations": method([], [...LISTING, "user"], (args, workspace) =>
    list(workspace, args, findUser(workspace, args.user ?? workspace.me).id),
  ),

  "conversations.info": method(["channel"], ["include_num_members", "include_locale"], (args, workspace) => {
    const channel = showChannel(workspace, findChannel(workspace, args.channel), args.include_num_members);
    return { channel: { ...channel, ...(args.include_locale ? { locale: "en-US" } : {}) } };
  }),

  "conversations.members": method(["channel"], PAGING, (args, workspace) => {
    const rank = rankIn(workspace.users.all());
    const members = findChannel(workspace, args.channel).members.sort((a, b) => rank(a) - rank(b));
    const { items, response_metadata } = pageOf(members, args, rank);
    return { members: items, response_metadata };
  }),

  "conversations.create": method(["name"], ["is_private"], ({ name, is_private = false }, workspace) => {
    checkName(workspace, name);
    return save(workspace, newChannel(workspace, { name, is_private }));
  }),

  "conversations.rename": method(["channel", "name"], [], ({ channel: id, name }, workspace) => {
    const channel = notDirect(findWritable(workspace, id));
    checkName(workspace, name, id);
    relabel(workspace, id, name);
    return save(workspace, { ...channel, name, name_normalized: name });
  }),

  "conversations.setTopic": method(["channel", "topic"], [], ({ channel, topic }, workspace) =>
    setCaption(workspace, channel, "topic", topic),
  ),

  "conversations.setPurpose": method(["channel", "purpose"], [], ({ channel, purpose }, workspace) =>
    setCaption(workspace, channel, "purpose", purpose),
  ),

  "conversations.archive": method(["channel"], [], (args, workspace) => {
    const channel = notDirect(findChannel(workspace, args.channel));
    if (channel.is_archived) throw new SlackError("already_archived");
    if (channel.is_general) throw new SlackError("cant_archive_general");
    save(workspace, { ...joined(workspace, channel), is_archived: true });
    return {};
  }),

  "conversations.unarchive": method(["channel"], [], (args, workspace) => {
    const channel = notDirect(findChannel(workspace, args.channel));
    if (!channel.is_archived) throw new SlackError("not_archived");
    save(workspace, { ...channel, is_archived: false });
    return {};
  }),

  "conversations.join": method(["channel"], [], (args, workspace) => {
    const channel = unarchived(findChannel(workspace, args.channel));
    if (channel.is_private) throw new SlackError("method_not_supported_for_channel_type");
    if (!channel.members.includes(workspace.me))
      return save(workspace, { ...channel, members: [...channel.members, workspace.me] });
    const warning = "already_in_channel";
    return { channel: showChannel(workspace, channel), warning, response_metadata: { warnings: [warning] } };
  }),

  "conversations.leave": method(["channel"], [], (args, workspace) => {
    const channel = notDirect(unarchived(findChannel(workspace, args.channel)));
    if (channel.is_general) throw new SlackError("cant_leave_general");
    if (channel.is_private && channel.members.length === 1) throw new SlackError("last_member");
    return channel.members.includes(workspace.me)
      ? removeMember(workspace, channel, workspace.me)
      : { not_in_channel: true };
  }),

  "conversations.invite": method(["channel"], ["users", "force"], (args, workspace) => {
    const channel = notDirect(findWritable(workspace, args.channel));
    const users = split(args.users ?? "");
    if (users.length === 0) throw new SlackError("no_user");
    const outcomes = users.map((user) => ({ user, ok: false, error: whyNotInvite(workspace, channel, user) }));
    const errors = outcomes.filter(({ error }) => error);
    const invited = outcomes.filter(({ error }) => !error).map(({ user }) => user);
    const code = errors[0]?.error;
    if (code && (!args.force || invited.length === 0)) throw new SlackError(code, { errors });
    return save(workspace, { ...channel, members: [...channel.members, ...invited] });
  }),

  "conversations.kick": method(["channel", "user"], [], ({ channel: id, user }, workspace) => {
    const channel = notDirect(findWritable(workspace, id));
    if (findUser(workspace, user).id === workspace.me) throw new SlackError("cant_kick_self");
    if (channel.is_general) throw new SlackError("cant_kick_from_general");
    if (!channel.members.includes(user)) throw new SlackError("not_in_channel");
    return removeMember(workspace, channel, user);
  }),

  "conversations.open": method([], ["channel", "users", "return_im", "prevent_creation"], (args, workspace) => {
    const users = split(args.users ?? "").map((id) => findUser(workspace, id));
    if (!args.channel && users.length === 0) throw new SlackError("users_list_not_supplied");
    if (users.length > 8) throw new SlackError("too_many_users");
    if (users.some(({ deleted }) => deleted)) throw new SlackError("user_disabled");
    const ids = users.map(({ id }) => id);
    const existing = args.channel ? findChannel(workspace, args.channel) : findDirect(workspace, ids);
    if (existing?.is_channel) throw new SlackError("method_not_supported_for_channel_type");
    if (!existing && args.prevent_creation) throw new SlackError("channel_not_found");
    const channel = existing ?? openDirect(workspace, ids);
    const shown = args.return_im || channel.is_mpim ? showChannel(workspace, channel) : { id: channel.id };
    return { ...(existing ? { no_op: true, already_open: true } : {}), channel: shown };
  }),

  // These two change only the caller's own sidebar, which no method shows to a bot.
  "conversations.close": method(["channel"], [], ({ channel }, workspace) => {
    if (findChannel(workspace, channel).is_channel) throw new SlackError("method_not_supported_for_channel_type");
    return {};
  }),

  "conversations.mark": method(["channel", "ts"], [], ({ channel, ts }, workspace) => {
    joined(workspace, findChannel(workspace, channel));
    if (!(Number(ts) >= 0)) throw new SlackError("invalid_timestamp");
    return {};
  }),
};
