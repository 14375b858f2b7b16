import type { Target } from "../../core/schema/config.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { bridgedChannel } from "./bridged.ts";
import { browserChannel } from "./browser/browser.ts";
import type { ChannelContext, Connection } from "./channel.ts";
import { emailChannel } from "./email.ts";
import { httpChannel } from "./http.ts";
import { voiceChannel } from "./voice/voice.ts";
import { wsChannel } from "./ws.ts";

export function connect({ channels: [channel], init }: Target["actor"], context: ChannelContext): Connection {
  if (channel?.type === "http") return httpChannel(channel, init, context);
  if (channel?.type === "email") return emailChannel(context);
  if (channel?.type === "ws") return wsChannel(channel, init, context);
  if (channel?.type === "voice" || channel?.type === "voice_ws") return voiceChannel(channel, context);
  if (channel?.type === "browser-use") return browserChannel(channel, context);
  if (channel?.type === "cli" || channel?.type === "function") return bridgedChannel(context);
  throw new SoundstageError("unsupported", "The target has no channel.");
}
