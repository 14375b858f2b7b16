import type { HttpChannel } from "../../core/schema/config.ts";
import { AgentFault } from "../sandbox/sandbox.ts";
import { a2a } from "./a2a.ts";
import type { ChannelContext, Connection } from "./channel.ts";
import { parseJson, readField } from "./fields.ts";
import { piecesOf, textOf } from "./reply-text.ts";
import type { Session } from "./session.ts";
import { readEvents } from "./sse.ts";

export type Preset = (channel: HttpChannel, session: Session, context: ChannelContext) => Connection["send"];

const EITHER = "application/json, text/event-stream";

function fixedFields(channel: HttpChannel, session: Session): { messages: unknown[] } & Record<string, unknown> {
  const fixed = session.fill(channel.request.static_fields) as Record<string, unknown>;
  return { ...fixed, messages: Array.isArray(fixed.messages) ? fixed.messages : [] };
}

/** A Chat Completions endpoint, which keeps nothing and so is sent the whole history. */
const openai: Preset = (channel, session, context) => async () => {
  const fixed = fixedFields(channel, session);
  const stream = channel.response.type === "sse" || undefined;
  const body = { model: "agent", stream, ...fixed, messages: [...fixed.messages, ...context.transcript()] };
  const response = await session.call(channel, body, EITHER, "a message");
  if (response.headers.get("content-type")?.includes("event-stream")) {
    const mapping = { ...channel.response, chunk_field: "choices.0.delta.content", done_data: "[DONE]" };
    return (await readEvents(piecesOf(response, context), mapping, context.quote, session.isProven)).text;
  }
  const text = await textOf(response, context);
  const json = parseJson(text);
  if (readField(json, "choices.0.message.tool_calls.0") && !readField(json, "choices.0.message.content"))
    throw new AgentFault(
      `The agent asked its caller to run a tool, in place of a reply. It sent: ${context.quote(text)}`,
    );
  const refusal = readField(json, "choices.0.message.refusal");
  return typeof refusal === "string" && refusal
    ? refusal
    : session.messageIn(text, json, "choices.0.message.content", "a message", { isPreset: true });
};

/** What the AI SDK's `useChat` sends, and the UI message stream that answers it. */
const aiSdk: Preset = (channel, session, context) => async () => {
  const fixed = fixedFields(channel, session);
  const history = context
    .transcript()
    .map(({ role, content }, at) => ({ id: `m${at}`, role, parts: [{ type: "text", text: content }] }));
  const body = { id: session.id, trigger: "submit-message", ...fixed, messages: [...fixed.messages, ...history] };
  const mapping = {
    ...channel.response,
    chunk_field: "delta",
    chunk_filter_field: "type",
    chunk_filter_equals: "text-delta",
    done_data: "[DONE]",
  };
  const response = await session.call(channel, body, EITHER, "a message");
  return (await readEvents(piecesOf(response, context), mapping, context.quote, session.isProven)).text;
};

export const PRESETS: Record<NonNullable<HttpChannel["preset"]>, Preset> = { openai, "ai-sdk": aiSdk, a2a };
