export type Json = Record<string, unknown>;

export const TEAM = { id: "T0000000001", name: "Example", domain: "example" };
export const BOT = { bot_id: "B0000000001", app_id: "A0000000001" };

export interface User {
  id: string;
  name: string;
  real_name: string;
  deleted: boolean;
  is_bot: boolean;
  presence?: string;
  profile: Json & { email?: string; display_name?: string };
}

export interface Caption {
  value: string;
  creator: string;
  last_set: number;
}

export interface Channel {
  id: string;
  /** A direct message has none. */
  name?: string;
  name_normalized?: string;
  is_channel: boolean;
  is_group: boolean;
  is_im: boolean;
  is_mpim: boolean;
  is_private: boolean;
  is_archived: boolean;
  is_general: boolean;
  created: number;
  creator: string;
  topic: Caption;
  purpose: Caption;
  members: string[];
  /** The other person in a direct message. */
  user?: string;
}

/**
 * Names a record's channel. Slack has no `channel_name` field; it is here so that a check can use the channel's name.
 */
export interface Located {
  channel: string;
  channel_name: string;
}

export interface Content {
  text: string;
  blocks?: Json[];
  attachments?: Json[];
  metadata?: Json;
  username?: string;
  icons?: Json;
}

export interface Message extends Located, Content {
  type: "message";
  ts: string;
  user?: string;
  bot_id?: string;
  subtype?: string;
  /** Only replies store this. It is added to a thread's first message when that is shown. */
  thread_ts?: string;
  edited?: { user: string; ts: string };
  streaming_state?: "in_progress" | "completed";
}

export interface ScheduledMessage extends Located, Content {
  id: string;
  post_at: number;
  date_created: number;
  thread_ts?: string;
  subtype?: string;
}

/** A pin has these fields, and a reaction extends them. */
export interface Mark extends Located {
  timestamp: string;
  user: string;
  created: number;
}

export interface Reaction extends Mark {
  name: string;
}

export interface IncomingWebhook {
  path: string;
  channel: string;
}

export interface UserGroup {
  id: string;
  name: string;
  handle: string;
  description: string;
  users: string[];
}
