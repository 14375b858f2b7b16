import { type Caption, type Channel, type Json, type Located, TEAM } from "./entities.ts";
import { SlackError } from "./errors.ts";
import type { Workspace } from "./workspace.ts";

export function newChannel(workspace: Workspace, given: Partial<Channel>): Channel {
  const blank: Caption = { value: "", creator: "", last_set: 0 };
  const direct = Boolean(given.is_im || given.is_mpim);
  return {
    id: given.id ?? workspace.newId(given.is_im ? "D" : "C"),
    ...(given.name ? { name: given.name, name_normalized: given.name } : {}),
    is_channel: !direct,
    is_group: false,
    is_im: false,
    is_mpim: false,
    is_private: direct,
    is_archived: false,
    is_general: false,
    created: workspace.seconds(),
    creator: workspace.me,
    topic: blank,
    purpose: blank,
    members: [workspace.me],
    ...given,
  };
}

export function canSee({ me }: Workspace, channel: Channel): boolean {
  return !channel.is_private || channel.members.includes(me);
}

/** Finds a channel by its id. Only the methods that post a message accept a name too. */
export function findChannel(workspace: Workspace, id: string): Channel {
  const channel = workspace.channels.get(id);
  if (!channel || !canSee(workspace, channel)) throw new SlackError("channel_not_found");
  return channel;
}

export function joined({ me }: Workspace, channel: Channel): Channel {
  if (!channel.members.includes(me)) throw new SlackError("not_in_channel");
  return channel;
}

export function unarchived(channel: Channel): Channel {
  if (channel.is_archived) throw new SlackError("is_archived");
  return channel;
}

export function findWritable(workspace: Workspace, id: string): Channel {
  return joined(workspace, unarchived(findChannel(workspace, id)));
}

export function channelCalled({ channels }: Workspace, idOrName: string): Channel | undefined {
  return channels.get(idOrName) ?? channels.all().find(({ name }) => name === idOrName.replace(/^#/, ""));
}

export function findDirect({ channels, me }: Workspace, users: string[]): Channel | undefined {
  const wanted = new Set([me, ...users]);
  return channels
    .all()
    .find(
      ({ is_channel, members }) =>
        !is_channel && members.length === wanted.size && members.every((id) => wanted.has(id)),
    );
}

/** Nobody sees that a direct message was opened, so it does not count as the agent's change. */
export function openDirect(workspace: Workspace, users: string[]): Channel {
  const existing = findDirect(workspace, users);
  if (existing) return existing;
  const members = [...new Set([workspace.me, ...users])];
  const name = `mpdm-${members.map((id) => workspace.users.get(id)?.name).join("--")}-1`;
  const kind = members.length > 2 ? { is_mpim: true, name } : { is_im: true, user: members.at(-1) };
  const channel = newChannel(workspace, { members, ...kind });
  return workspace.context.changes.asBookkeeping(() => workspace.channels.put(channel.id, channel));
}

/** Where a message may be posted: a channel's id or name, or a user's id. */
export function findDestination(workspace: Workspace, target: string): Channel {
  const named = channelCalled(workspace, target);
  if (!named) {
    const user = workspace.users.all().find(({ id, name }) => id === target || `@${name}` === target);
    if (!user) throw new SlackError("channel_not_found");
    return openDirect(workspace, [user.id]);
  }
  const channel = unarchived(findChannel(workspace, named.id));
  return String(workspace.context.config.CHAT_WRITE_PUBLIC) === "true" ? channel : joined(workspace, channel);
}

export function locate({ users }: Workspace, { id, name, user = "" }: Channel): Located {
  return { channel: id, channel_name: name ?? `@${users.get(user)?.name}` };
}

export function showChannel({ me }: Workspace, { members, ...channel }: Channel, withCount = false): Json {
  const { id, created, is_im, is_archived, user } = channel;
  const shared = { is_org_shared: false, context_team_id: TEAM.id, updated: created * 1000 };
  if (is_im) return { id, created, is_im, is_archived, user, ...shared, priority: 0 };
  const count = withCount ? { num_members: members.length } : {};
  return { is_shared: false, is_ext_shared: false, ...shared, ...channel, is_member: members.includes(me), ...count };
}
