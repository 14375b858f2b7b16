import type { z } from "zod";
import type { StartingState } from "../kit/service.ts";
import { dangling, type Place, parseRecord, requireFields, StateMistake } from "../kit/starting-state.ts";
import type { Collection } from "../kit/store.ts";
import { channelCalled, locate, newChannel, openDirect } from "./channels.ts";
import { BOT, type Caption, type Channel, type Mark, type Message, TEAM, type User } from "./entities.ts";
import { keyOf } from "./messages.ts";
import * as shapes from "./state-shapes.ts";
import { toTs } from "./timestamps.ts";
import type { Workspace } from "./workspace.ts";

type Given<Shape extends z.ZodType> = z.output<Shape>;

function add<Item>(collection: Collection<Item>, id: string, item: Item, place: Place): void {
  if (collection.get(id)) throw new StateMistake(place, `repeats "${id}", which an earlier record has`);
  collection.put(id, item);
}

function userCalled({ users, me }: Workspace, label: string): User | undefined {
  const byLabel = ({ name, profile }: User): boolean => name === label.replace(/^@/, "") || profile.email === label;
  return users.get(label) ?? users.all().find(byLabel) ?? (label === "bot" ? users.get(me) : undefined);
}

function userId(workspace: Workspace, label: string, place: Place): string {
  const user = userCalled(workspace, label);
  if (user) return user.id;
  throw dangling(
    place,
    label,
    "users",
    workspace.users.all().flatMap(({ id, name }) => [id, name]),
  );
}

function channelOf(workspace: Workspace, given: { channel?: string; channel_name?: string }, place: Place): Channel {
  const all = workspace.channels.all();
  const label = given.channel ?? given.channel_name ?? (all.length === 1 ? all[0]?.id : undefined);
  if (label === undefined) throw new StateMistake(place, "needs a channel");
  const channel = channelCalled(workspace, label);
  if (channel) return channel;
  const user = userCalled(workspace, label);
  if (user) return openDirect(workspace, [user.id]);
  throw dangling(
    [...place, "channel"],
    label,
    "channels",
    all.flatMap(({ id, name }) => [id, name]),
  );
}

function addUser(workspace: Workspace, given: Given<typeof shapes.UserShape>, place: Place): void {
  const { id = workspace.newId("U"), email, display_name, title = "", phone = "", profile = {}, ...rest } = given;
  const address = email ?? (profile.email as string | undefined);
  const fullName = rest.real_name ?? (profile.real_name as string | undefined);
  const name =
    rest.name ??
    String(address?.split("@")[0] ?? fullName ?? id)
      .toLowerCase()
      .replaceAll(" ", ".");
  const real_name = String(fullName ?? name);
  const [first_name, ...last] = real_name.split(" ");
  const is_bot = rest.is_bot ?? id === workspace.me;
  const user = {
    ...{ id, team_id: TEAM.id, name, real_name, deleted: false, is_bot, is_app_user: false },
    ...{ is_admin: false, is_owner: false, is_primary_owner: false, is_restricted: false, is_ultra_restricted: false },
    ...{ tz: "UTC", updated: workspace.seconds(), ...rest },
    profile: {
      ...{ real_name, display_name: display_name ?? name, first_name, last_name: last.join(" "), email: address },
      ...{ title, phone, status_text: "", status_emoji: "", team: TEAM.id },
      ...(is_bot ? { bot_id: id === workspace.me ? BOT.bot_id : workspace.newId("B") } : {}),
      ...profile,
    },
  };
  add(workspace.users, id, user, [...place, "id"]);
}

function addChannel(workspace: Workspace, given: Given<typeof shapes.ChannelShape>, place: Place): Channel {
  const { members: listed, is_member = !listed, topic = "", purpose = "", created, user: other, ...rest } = given;
  const { me } = workspace;
  const members = new Set(listed?.map((member, at) => userId(workspace, member, [...place, "members", at])));
  const is_im = rest.is_im ?? other !== undefined;
  if (other) members.add(userId(workspace, other, [...place, "user"]));
  if (is_member || (is_im && members.size < 2)) members.add(me);
  const name = is_im ? undefined : (rest.name?.replace(/^#/, "") ?? rest.id?.toLowerCase());
  if (!is_im && !name) throw new StateMistake(place, "needs a name");
  if (name && workspace.channels.all().some((channel) => channel.name === name))
    throw new StateMistake([...place, "name"], `repeats "${name}", which an earlier channel has`);
  const creator = userId(workspace, rest.creator ?? [...members][0] ?? me, [...place, "creator"]);
  const caption = (value: string): Caption => ({ value, creator: value && creator, last_set: 0 });
  const channel = newChannel(workspace, {
    is_general: name === "general",
    ...(rest.is_group ? { is_private: true } : {}),
    ...rest,
    ...{ name, creator, is_im, members: [...members], topic: caption(topic), purpose: caption(purpose) },
    ...(is_im ? { user: [...members].find((id) => id !== me) ?? me } : {}),
    ...(created === undefined ? {} : { created: Math.floor(created / 1e6) }),
  });
  add(workspace.channels, channel.id, channel, [...place, "id"]);
  return channel;
}

/** Anyone who has written in a channel is a member, except the bot, whose membership comes from `is_member`. */
function admitAuthors({ channels, messages, me }: Workspace, id: string): void {
  const authors = messages.all().flatMap(({ channel, user }) => (channel === id && user && user !== me ? user : []));
  const channel = channels.get(id);
  if (channel) channels.put(id, { ...channel, members: [...new Set([...channel.members, ...authors])] });
}

/** Picks an author for a record that names none. It is never the bot, which could then edit or undo the record. */
function someone(workspace: Workspace): string {
  const person = workspace.users.all().find(({ id, is_bot }) => id !== workspace.me && !is_bot);
  if (!person) addUser(workspace, { id: "USOMEONE", name: "someone" }, []);
  return person?.id ?? "USOMEONE";
}

function markOf(workspace: Workspace, given: Given<typeof shapes.PinShape>, place: Place): Mark {
  const where = locate(workspace, channelOf(workspace, given, place));
  const time = given.timestamp ?? given.ts;
  if (time === undefined) throw new StateMistake(place, "needs the timestamp of a message");
  const timestamp = toTs(time);
  if (!workspace.messages.get(keyOf(where.channel, timestamp)))
    throw dangling([...place, "timestamp"], timestamp, `the messages of ${where.channel_name}`, []);
  const user = userId(workspace, given.user ?? someone(workspace), [...place, "user"]);
  return { ...where, timestamp, user, created: workspace.seconds() };
}

function addReaction(workspace: Workspace, given: Given<typeof shapes.ReactionShape>, place: Place): void {
  const [name, mark] = [given.name.replace(/^:|:$/g, ""), markOf(workspace, given, place)];
  add(workspace.reactions, keyOf(mark.channel, mark.timestamp, name, mark.user), { name, ...mark }, place);
}

function addMessages(workspace: Workspace, records: [Given<typeof shapes.MessageShape>, Place][]): void {
  const threads: [Message, Place][] = [];
  let latest = 0;
  for (const [at, [given, place]] of records.entries()) {
    const { ts: time, thread_ts: parent, reactions = [], text = "", ...rest } = given;
    const channel = channelOf(workspace, given, place);
    // Messages with no time are placed a second apart, ending just before now, but never before their thread began.
    const micros = time ?? Math.max((workspace.seconds() - records.length + at) * 1e6, (parent ?? 0) + at + 1);
    latest = Math.max(latest, micros);
    const author = rest.user ?? (rest.bot_id ? undefined : (channel.user ?? someone(workspace)));
    const user = author && userId(workspace, author, [...place, "user"]);
    const message: Message = {
      ...{ type: "message", ...(user === workspace.me ? BOT : {}), ...rest, ...locate(workspace, channel) },
      ...{ ts: toTs(micros), user, text },
      ...(parent === undefined || parent === micros ? {} : { thread_ts: toTs(parent) }),
    } as Message;
    add(workspace.messages, keyOf(channel.id, message.ts), message, [...place, "ts"]);
    threads.push([message, place]);
    for (const { name, users = [undefined] } of reactions)
      for (const by of users) addReaction(workspace, { channel: channel.id, ts: micros, name, user: by }, place);
  }
  for (const [{ channel, channel_name, thread_ts, ts }, place] of threads) {
    if (!thread_ts) continue;
    const [parent, at] = [workspace.messages.get(keyOf(channel, thread_ts)), [...place, "thread_ts"]];
    if (!parent) throw dangling(at, thread_ts, `the messages of ${channel_name}`, []);
    if (parent.thread_ts) throw new StateMistake(at, "is a reply; name the first message of its thread");
    if (Number(ts) < Number(thread_ts)) throw new StateMistake(at, "is later than the reply's own ts");
  }
  workspace.context.store.collection("_clock").put("last", { micros: latest });
}

export function fillWorkspace(workspace: Workspace, state: StartingState): void {
  const read = <Shape extends z.ZodObject>(
    collection: string,
    shape: Shape,
    records = state[collection] ?? [],
    within: Place = [],
  ): [Given<Shape>, Place][] =>
    records.map(({ channel_id, ...rest }, at) => {
      const place = [...within, collection, at];
      const record = channel_id === undefined ? rest : { channel: channel_id, ...rest };
      requireFields(record, [...Object.keys(shape.shape), ...(shapes.DERIVED[collection] ?? [])], place);
      return [parseRecord(shape, record, place), place];
    });
  if (state.ephemeral_messages?.length)
    throw new StateMistake(["ephemeral_messages"], "cannot be starting state, because no method reads them");

  for (const [user, place] of read("users", shapes.UserShape)) addUser(workspace, user, place);
  if (!workspace.users.get(workspace.me)) addUser(workspace, { id: workspace.me, name: "bot" }, []);
  for (const [{ id = workspace.newId("S"), ...given }, place] of read("usergroups", shapes.UserGroupShape)) {
    const users = (given.users ?? []).map((user, at) => userId(workspace, user, [...place, "users", at]));
    const name = given.name ?? given.handle ?? id;
    const handle = name.toLowerCase().replaceAll(" ", "-");
    add(workspace.usergroups, id, { id, name, handle, description: "", ...given, users }, [...place, "id"]);
  }
  const messages = read("messages", shapes.MessageShape);
  const unlisted: string[] = [];
  for (const [{ messages: own = [], ...given }, place] of read("channels", shapes.ChannelShape)) {
    const { id, is_im } = addChannel(workspace, given, place);
    if (!given.members && !is_im) unlisted.push(id);
    messages.push(
      ...read(
        "messages",
        shapes.MessageShape,
        own.map((one) => ({ channel: id, ...one })),
        place,
      ),
    );
  }
  if (!state.channels?.length) unlisted.push(addChannel(workspace, { name: "general" }, []).id);
  addMessages(workspace, messages);
  for (const id of unlisted) admitAuthors(workspace, id);
  for (const [reaction, place] of read("reactions", shapes.ReactionShape)) addReaction(workspace, reaction, place);
  for (const [given, place] of read("pins", shapes.PinShape)) {
    const pin = markOf(workspace, given, place);
    add(workspace.pins, keyOf(pin.channel, pin.timestamp), pin, place);
  }
  for (const [{ id = workspace.newId("Q"), ...given }, place] of read("scheduled_messages", shapes.ScheduledShape)) {
    const where = locate(workspace, channelOf(workspace, given, place));
    const times = { post_at: Math.floor(given.post_at / 1e6), date_created: workspace.seconds() };
    if (times.post_at <= times.date_created) throw new StateMistake([...place, "post_at"], "is not in the future");
    add(workspace.scheduled, id, { id, text: "", ...given, ...where, ...times }, [...place, "id"]);
  }
  for (const [given, place] of read("webhooks", shapes.WebhookShape)) {
    const path = given.url.replace(/^https?:\/\/[^/]+/, "");
    if (!path.startsWith("/services/"))
      throw new StateMistake([...place, "url"], "expected a URL like https://hooks.slack.com/services/T1/B1/secret");
    add(workspace.webhooks, path, { path, channel: channelOf(workspace, given, place).id }, [...place, "url"]);
  }
}
