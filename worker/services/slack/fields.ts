import type { Fields } from "../../../core/preflight/finding.ts";
import { anyValue, fieldsOf, fieldsOfShape } from "../kit/fields.ts";
import {
  BOT,
  type Channel,
  type Content,
  type IncomingWebhook,
  type Located,
  type Mark,
  type Message,
  type Reaction,
  type ScheduledMessage,
  type User,
  type UserGroup,
} from "./entities.ts";
import { ChannelShape, UserShape } from "./state-shapes.ts";

const LOCATED = fieldsOf<Located>({ channel: null, channel_name: null });
const CONTENT = fieldsOf<Content>({
  text: null,
  blocks: null,
  attachments: null,
  metadata: null,
  username: null,
  icons: null,
});
const MARK = { ...LOCATED, ...fieldsOf<Omit<Mark, keyof Located>>({ timestamp: null, user: null, created: null }) };

const MESSAGE = {
  ...LOCATED,
  ...CONTENT,
  ...anyValue(Object.keys(BOT)),
  ...fieldsOf<Omit<Message, keyof Located | keyof Content>>({
    ...{ type: null, ts: null, user: null, bot_id: null, subtype: null },
    ...{ thread_ts: null, edited: null, streaming_state: null },
  }),
};

// These are ways to write a starting record, and are stored under other names.
const { email, display_name, title, phone, ...USER } = fieldsOfShape(UserShape);
const { messages, is_member, ...CHANNEL } = fieldsOfShape(ChannelShape);

export const FIELDS: Record<string, Fields> = {
  channels: {
    ...CHANNEL,
    ...fieldsOf<Channel>({
      ...{ id: null, name: null, name_normalized: null, is_channel: null, is_group: null },
      ...{ is_im: null, is_mpim: null, is_private: null, is_archived: null, is_general: null },
      ...{ created: null, creator: null, topic: null, purpose: null, members: null },
      ...{ user: null },
    }),
  },
  users: {
    ...fieldsOf<User>({
      id: null,
      name: null,
      real_name: null,
      deleted: null,
      is_bot: null,
      presence: null,
      profile: null,
    }),
    ...USER,
  },
  usergroups: fieldsOf<UserGroup>({ id: null, name: null, handle: null, description: null, users: null }),
  messages: MESSAGE,
  ephemeral_messages: MESSAGE,
  scheduled_messages: {
    ...LOCATED,
    ...CONTENT,
    ...fieldsOf<Omit<ScheduledMessage, keyof Located | keyof Content>>({
      id: null,
      post_at: null,
      date_created: null,
      thread_ts: null,
      subtype: null,
    }),
  },
  reactions: { ...MARK, ...fieldsOf<Omit<Reaction, keyof Mark>>({ name: null }) },
  pins: MARK,
  webhooks: fieldsOf<IncomingWebhook>({ path: null, channel: null }),
};
