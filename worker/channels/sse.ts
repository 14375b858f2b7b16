import { createParser, type EventSourceMessage } from "eventsource-parser";
import type { HttpChannel } from "../../core/schema/config.ts";
import { isMapping } from "../../core/schema/where.ts";
import { AgentFault, UnfinishedReply } from "../sandbox/sandbox.ts";
import { asText, parseJson, readField } from "./fields.ts";
import { CHANNEL, fieldAdvice, misfit, reportsError, textFields } from "./mapping-mistakes.ts";

export interface Reply {
  text: string;
  session: unknown;
  /** Words that look like a part of the reply, in an event or a field that the config does not read. */
  unread?: string;
}

type Mapping = HttpChannel["response"];

const SETTING = `${CHANNEL}.response`;
const KEPT_EVENTS = 1000;

/** What to set so that a stream of which no chunk was read would be. Nothing, if it holds no words at all. */
function chunkAdvice(events: EventSourceMessage[], raw: string, mapping: Mapping): string {
  const whole = parseJson(raw);
  if (whole !== undefined && !reportsError(whole)) {
    const hasField = readField(whole, mapping.message_field) !== undefined;
    return `Set ${SETTING}.type to json. ${hasField ? "" : fieldAdvice(`${SETTING}.message_field`, whole)}`.trim();
  }
  const worded = events.flatMap(({ event = "message", data }) => {
    const json = parseJson(data);
    const [field] = isMapping(json) ? textFields(json) : [{ path: undefined, isLikely: false }];
    return field && data.trim() && !reportsError(json) ? { event, json, ...field } : [];
  });
  const groups = [...Map.groupBy(worded, ({ event, path }) => `${event} ${path}`).values()];
  const weight = (group: typeof worded): number => group.length + (group.some(({ isLikely }) => isLikely) ? 0.5 : 0);
  const [best] = groups.sort((a, b) => weight(b) - weight(a))[0] ?? [];
  if (!best) return "";
  const { chunk_event, chunk_field, chunk_filter_field, chunk_filter_equals } = mapping;
  const filtered = chunk_filter_field && asText(readField(best.json, chunk_filter_field));
  const changes = [
    best.event !== chunk_event && `Set ${SETTING}.chunk_event to "${best.event}".`,
    best.path && best.path !== chunk_field && `Set ${SETTING}.chunk_field to "${best.path}".`,
    !best.path && chunk_field && `Remove ${SETTING}.chunk_field.`,
    chunk_filter_field && !filtered && `Remove ${SETTING}.chunk_filter_field.`,
    filtered && filtered !== chunk_filter_equals && `Set ${SETTING}.chunk_filter_equals to "${filtered}".`,
  ];
  return changes.filter(Boolean).join(" ");
}

const REPLY_EVENT = /^(message|final|answer|reply|response|assistant)([._-]?(answer|message|response))?$/i;

function unreadWords(events: EventSourceMessage[], reply: string): string | undefined {
  const squeezed = (text: string): string => text.replace(/\s+/g, "");
  const read = squeezed(reply);
  return events
    .flatMap(({ event = "message", data }) => {
      const json = parseJson(data);
      const type = readField(json, "type") ?? readField(json, "event") ?? readField(json, "status") ?? event;
      const [best] = REPLY_EVENT.test(event) && REPLY_EVENT.test(String(type)) ? textFields(json) : [];
      return best?.isNamed && !/\.|^message$/.test(best.path) ? best.text : [];
    })
    .find((words) => !read.includes(squeezed(words)));
}

/** Reads a stream of server-sent events to its end, and joins its chunks. `isProven`: an earlier one was read. */
export async function readEvents(
  pieces: AsyncIterable<string>,
  mapping: Mapping,
  quote: (text: string) => string,
  isProven: boolean,
): Promise<Reply> {
  const { chunk_event, chunk_field, chunk_filter_field, chunk_filter_equals, done_event, done_data } = mapping;
  const fields = chunk_field ? [chunk_field] : [mapping.message_field, "content", "delta", "text"];
  const chunks: string[] = [];
  const events: EventSourceMessage[] = [];
  let session: unknown;
  let form: "objects" | "strings" | "text" | undefined = (chunk_field ?? chunk_filter_field) ? "objects" : undefined;
  let isDone = false;
  let raw = "";

  function take({ event = "message", data }: EventSourceMessage): void {
    if (isDone) return;
    isDone = data.trim() === (done_data ?? "[DONE]");
    if (isDone) return;
    isDone = event === done_event;
    if (events.length < KEPT_EVENTS) events.push({ event, data });
    const json = parseJson(data);
    session = readField(json, mapping.session_field) ?? session;
    const isError = event === "error" || (isMapping(json) && (Boolean(json.error) || json.type === "error"));
    if (isError && (event === "error" || event === chunk_event)) {
      throw new AgentFault(`The agent's stream reported an error: ${quote(data)}`);
    }
    if (event !== chunk_event) return;
    // The first chunk decides, so that a text's `[1]` stays text and an object cut in half is not taken for text.
    if (data.trim()) form ??= /^\s*\{\s*"/.test(data) ? "objects" : typeof json === "string" ? "strings" : "text";
    if (form !== "objects") {
      chunks.push(form === "strings" && typeof json === "string" ? json : data);
    } else if (json === undefined || typeof json !== "object") {
      if (data.trim()) throw new AgentFault(`The agent's stream has a chunk that is not a JSON object: ${quote(data)}`);
    } else if (!chunk_filter_field || asText(readField(json, chunk_filter_field)) === chunk_filter_equals) {
      const values = fields.map((field) => readField(json, field)).filter((value) => value != null);
      const chunk = values.find((value) => value !== "") ?? values[0];
      if (chunk !== undefined) chunks.push(asText(chunk));
    }
  }

  const parser = createParser({ onEvent: take });
  const feed = (piece: string): boolean => {
    raw += piece;
    parser.feed(piece);
    // The standard drops an event with no data, which is how some servers write their closing one.
    const recent = raw.slice(-piece.length - 256).replace(/\r\n?/g, "\n");
    isDone ||= [...recent.matchAll(/\nevent: ?(.*)\n\n/g)].some(([, name]) => name === done_event);
    return isDone;
  };
  for await (const piece of pieces) if (feed(piece)) break;
  // The last event may lack its blank line, or its line end.
  if (!isDone) feed("\n\n");

  const advice = chunks.length === 0 ? chunkAdvice(events, raw, mapping) : "";
  if (!isDone && (done_event ?? done_data) && !advice) {
    const end = [done_event && `the event "${done_event}"`, done_data].filter(Boolean).join(" or ");
    throw new UnfinishedReply(`The agent's stream was cut short: it ended without ${end}. It had sent: ${quote(raw)}`);
  }
  if (chunks.length === 0) {
    const wanted = `"${chunk_event}" event with ${chunk_field ? `the field "${chunk_field}"` : "text"}`;
    throw misfit(isProven || !advice, `The agent's stream has no ${wanted}.`, advice, quote(raw));
  }
  const text = chunks.join("");
  return { text, session, unread: (chunk_field ?? chunk_filter_field) ? undefined : unreadWords(events, text) };
}
