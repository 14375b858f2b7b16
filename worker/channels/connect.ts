import { byChannel, type Init, type PerChannel } from "../../core/schema/channel.ts";
import type { Target } from "../../core/schema/config.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { bridgedChannel } from "./bridged.ts";
import { browserChannel } from "./browser/browser.ts";
import type { ChannelContext, Connection } from "./channel.ts";
import { emailChannel } from "./email.ts";
import { httpChannel } from "./http.ts";
import { voiceChannel } from "./voice/voice.ts";
import { wsChannel } from "./ws.ts";

const CONNECT: PerChannel<[context: ChannelContext, init?: Init], Connection> = {
  http: (channel, context, init) => httpChannel(channel, init, context),
  ws: (channel, context, init) => wsChannel(channel, init, context),
  cli: (_channel, context) => bridgedChannel(context),
  function: (_channel, context) => bridgedChannel(context),
  email: (_channel, context) => emailChannel(context),
  voice: voiceChannel,
  voice_ws: voiceChannel,
  "browser-use": browserChannel,
};

export function connect({ channels: [channel], init }: Target["actor"], context: ChannelContext): Connection {
  if (!channel) throw new SoundstageError("unsupported", "The target has no channel.");
  return byChannel(CONNECT, channel, context, init);
}
