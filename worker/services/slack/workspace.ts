import type { ServiceContext } from "../kit/service.ts";
import type { Collection } from "../kit/store.ts";
import type {
  Channel,
  IncomingWebhook,
  Mark,
  Message,
  Reaction,
  ScheduledMessage,
  User,
  UserGroup,
} from "./entities.ts";
import { SlackError } from "./errors.ts";

export interface Workspace {
  context: ServiceContext;
  /** The id of the bot user that every token stands for. */
  me: string;
  users: Collection<User>;
  usergroups: Collection<UserGroup>;
  channels: Collection<Channel>;
  messages: Collection<Message>;
  ephemeral: Collection<Message>;
  /** Holds tombstones for deleted messages that have replies. */
  tombstones: Collection<Message>;
  scheduled: Collection<ScheduledMessage>;
  reactions: Collection<Reaction>;
  pins: Collection<Mark>;
  webhooks: Collection<IncomingWebhook>;
  seconds(): number;
  newId(prefix: string): string;
}

export function openWorkspace(context: ServiceContext): Workspace {
  const { store } = context;
  return {
    context,
    me: String(context.config.BOT_USER_ID || "UBOT"),
    users: store.collection("users"),
    usergroups: store.collection("usergroups"),
    channels: store.collection("channels"),
    messages: store.collection("messages"),
    ephemeral: store.collection("ephemeral_messages"),
    tombstones: store.collection("_tombstones"),
    scheduled: store.collection("scheduled_messages"),
    reactions: store.collection("reactions"),
    pins: store.collection("pins"),
    webhooks: store.collection("webhooks"),
    seconds: () => Math.floor(context.now() / 1000),
    newId: (prefix) => `${prefix}0${context.randomId(9, "ABCDEFGHJKLMNPQRSTUVWXYZ0123456789")}`,
  };
}

export function findUser({ users }: Workspace, id: string): User {
  const user = users.get(id);
  if (!user) throw new SlackError("user_not_found");
  return user;
}
