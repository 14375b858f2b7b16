import type { HttpChannel, Init } from "../../core/schema/config.ts";
import type { Utterance } from "../../core/schema/scenario.ts";
import { isMapping } from "../../core/schema/where.ts";
import type { ChannelContext, Connection } from "./channel.ts";
import { parseJson, readField } from "./fields.ts";
import { PRESETS } from "./presets.ts";
import { piecesOf, textOf } from "./reply-text.ts";
import { Session } from "./session.ts";
import { type Reply, readEvents } from "./sse.ts";

/** One request a turn, answered in JSON or by server-sent events. */
export function httpChannel(channel: HttpChannel, init: Init | undefined, context: ChannelContext): Connection {
  const { request, response: mapping, preset } = channel;
  const session = new Session(init, context);

  async function ask(utterance: Utterance): Promise<Reply> {
    const isStream = mapping.type === "sse";
    const accept = isStream ? "text/event-stream" : "application/json";
    const response = await session.call(channel, session.bodyFor(utterance, request), accept, "a message");
    if (isStream) return readEvents(piecesOf(response, context), mapping, context.quote, session.isProven);
    const text = await textOf(response, context);
    // A webhook is commonly acknowledged with nothing.
    if (text === "" && isMapping(utterance)) return { text, session: undefined };
    const json = parseJson(text);
    const type = response.headers.get("content-type") ?? "";
    return {
      text: session.messageIn(text, json, mapping.message_field, "a message", { type }),
      session: readField(json, mapping.session_field),
    };
  }

  async function send(utterance: Utterance): Promise<string> {
    const reply = await ask(utterance);
    session.adopt(reply.session);
    if (reply.unread)
      context.warn(
        `An event had words that were not read as part of the reply, so no check saw them: ${context.quote(reply.unread)}`,
      );
    return reply.text;
  }

  const exchange = preset ? PRESETS[preset](channel, session, context) : send;
  return {
    open: () => session.open(mapping.session_field),
    async send(utterance) {
      const reply = await exchange(utterance);
      session.isProven = true;
      return reply;
    },
  };
}
