import { decodeText } from "../../core/files/decode.ts";
import { messageOf, type Problem } from "../../core/schema/error.ts";
import { asMapping } from "../../core/schema/where.ts";
import { decompress } from "../http/compression.ts";
import type { Conversation } from "./conversation.ts";
import { readChat } from "./formats/chat.ts";
import { crewLogRecords, readCrewAi } from "./formats/crewai.ts";
import { type Fields, items, requireShallow, Unreadable } from "./formats/fields.ts";
import { jsonValues } from "./formats/json-values.ts";
import { readLangChain } from "./formats/langchain.ts";
import { leftovers } from "./formats/leftovers.ts";
import { mcpLogRecords, readMcp } from "./formats/mcp.ts";
import { readSoundstage } from "./formats/soundstage.ts";
import { readTauBench } from "./formats/tau-bench.ts";
import { readOtlp } from "./otlp/conversations.ts";
import { decodeRequest } from "./otlp/protobuf.ts";
import { isRequest } from "./otlp/spans.ts";
import { stillUnread, withGaps } from "./unread.ts";

/** Each gives nothing for records of another format. The most particular come first. */
const READERS = [readSoundstage, readTauBench, readOtlp, readLangChain, readCrewAi, readMcp, readChat];

export const FORMAT_LIST =
  "The formats are OpenAI, Anthropic, Gemini and Ollama message logs, LangChain runs, CrewAI and AutoGen conversations, MCP logs, OTLP, tau-bench results and Soundstage's own JSONL.";

const WRAPPERS = [
  "simulations",
  "conversations",
  "runs",
  "results",
  "traces",
  "sessions",
  "logs",
  "entries",
  "events",
  "history",
  "messages",
  "items",
  "data",
];

/** What lies beside the list may belong to any conversation in it, unless it is a benchmark's or our own account of the run. */
function unwrapped(record: Fields, wrapper: string, depth: number): Conversation[] {
  const found = conversationsIn(items(record[wrapper]), depth + 1);
  if (found.some(({ earlier }) => earlier)) return found;
  const unread = leftovers(record, [wrapper], "the file", "labelled");
  const missing = stillUnread(
    unread,
    found.flatMap(({ events }) => events),
  );
  return found.map((one) => ({ ...one, events: withGaps(one.events, missing) }));
}

function conversationsIn(records: unknown[], depth = 0): Conversation[] {
  if (records.length === 0 || depth > 3) return [];
  for (const read of READERS) {
    const found = read(records);
    if (found.length > 0) return found;
  }
  const found = records.map((record) => {
    if (Array.isArray(record)) return conversationsIn(record, depth + 1);
    const wrapper = WRAPPERS.find((key) => Array.isArray(asMapping(record)[key]));
    if (wrapper) return unwrapped(asMapping(record), wrapper, depth);
    const named = Object.entries(asMapping(record)).map(([id, value]) =>
      conversationsIn(Array.isArray(value) ? value : [value], depth + 2).map((one) => ({ ...one, id: one.id ?? id })),
    );
    return named.every((some) => some.length > 0) ? named.flat() : [];
  });
  return found.every((some) => some.length > 0) ? found.flat() : [];
}

function recordsOf(content: Uint8Array | string, problems: Problem[]): unknown[] {
  if (typeof content !== "string" && content[0] === 0x1f && content[1] === 0x8b)
    return recordsOf(decompress(content, [["content-encoding", "gzip"]]), problems);
  // Protobuf's first tag is also a line end.
  if (typeof content !== "string" && content[0] === 0x0a && content.includes(0x12)) {
    const request = decodeRequest(content);
    if (isRequest(request)) return [request];
  }
  const text = decodeText(content, problems);
  const logged = [...crewLogRecords(text), ...mcpLogRecords(text)];
  if (logged.length > 0) return logged;
  if (!text.trim()) throw new Unreadable("is empty");
  const values = jsonValues(text);
  return values.length === 1 && Array.isArray(values[0]) ? values[0] : values;
}

/** The conversations of a file in any format. With an error among the problems, there are none. */
export function readConversations(
  file: string,
  content: Uint8Array | string,
): { conversations: Conversation[]; problems: Problem[] } {
  const problems: Problem[] = [];
  let conversations: Conversation[] = [];
  try {
    const records = recordsOf(content, problems);
    requireShallow(records);
    const found = conversationsIn(records);
    if (found.length === 0) throw new Unreadable("holds no conversation in a known format");
    // Arguments may have been JSON inside a text.
    requireShallow(found);
    conversations = found;
  } catch (error) {
    problems.push({ severity: "error", message: messageOf(error) });
  }
  return { conversations, problems: problems.map((problem) => ({ ...problem, file })) };
}
