import { asMapping } from "../../../core/schema/where.ts";
import { contentOf } from "../../models/protocols/protocol.ts";
import type { Conversation, ImportHeader, ToolEvent } from "../conversation.ts";
import { CALLS, type Unread, unreadArguments, withGaps } from "../unread.ts";
import { toolArguments } from "./arguments.ts";
import { definitionsOf, type Fields, items, sample, timeOf, Unreadable, unpacked, word } from "./fields.ts";
import { leftovers } from "./leftovers.ts";
import { inTimeOrder, timeIn } from "./order.ts";

const isRpc = (message: Fields): boolean =>
  "jsonrpc" in message || /^(tools\/|initialize$)/.test(String(message.method));

/** The JSON-RPC messages of a record, which a logger may have wrapped. */
function messagesIn(value: unknown): Fields[] {
  if (Array.isArray(value)) return value.flatMap(messagesIn);
  const record = asMapping(value);
  const request = asMapping(unpacked(record.request));
  const session = word(record.session_id ?? record.sessionId);
  if (isRpc(request)) {
    const [response, id] = [asMapping(unpacked(record.response)), request.id ?? "pair"];
    const reply = "result" in response || "error" in response ? response : { result: response };
    return [
      { ...request, id, session, timestamp: record.timestamp },
      ...(record.response ? [{ ...reply, id, session }] : []),
    ];
  }
  if (isRpc(record)) return [{ ...record, session }];
  const inner = Object.values(record).flatMap((one) => items(unpacked(one)).map(asMapping).filter(isRpc));
  if (inner.length > 0) return inner.map((one) => ({ timestamp: timeIn(record), ...one, session }));
  const isCut = JSON.stringify(value).includes("tools/call");
  return [
    { isOther: true, isCut, session, unread: leftovers({ record }, [], "the log, which is not JSON-RPC,", "calls") },
  ];
}

/** The records of a text log, such as Claude Desktop's, whose lines have a message among other words. */
export function mcpLogRecords(text: string): unknown[] {
  if (!/"jsonrpc"|"tools\/call"/.test(text) || /^\s*(\{|\[\s*[[{])/.test(text)) return [];
  return text.split("\n").flatMap((line): unknown[] => {
    const json = line.slice(line.indexOf("{"), line.lastIndexOf("}") + 1).replace(/ \{ metadata: .*$/, "");
    const message = asMapping(unpacked(json));
    if (isRpc(message)) return [{ message, timestamp: /\d{4}-\d\d-\d\dT\S+/.exec(line)?.[0] }];
    return line.includes("tools/call") ? [{ jsonrpc: "2.0", isCut: true }] : [];
  });
}

/** A conversation for each session. The log shows a client's calls to tools, and nothing that was said. */
export function readMcp(records: unknown[]): Conversation[] {
  // A tool's result in a chat may be JSON-RPC too.
  const isChat = (record: Fields): boolean =>
    Array.isArray(record.messages) || ("role" in record && "content" in record);
  if (records.flat().map(asMapping).some(isChat)) return [];
  const messages = inTimeOrder(records).flatMap(messagesIn);
  if (messages.every(({ isOther }) => isOther)) return [];
  const sessions: { id?: string; recording: ImportHeader; calls: ToolEvent[]; unread: Unread[] }[] = [];
  const awaited = new Map<string, ToolEvent>();
  let at = 0;
  for (const message of messages) {
    at = timeOf(message.timestamp) ?? at;
    const id = word(message.session);
    const key = JSON.stringify([id, message.id]);
    let session = sessions.findLast((one) => !id || one.id === id);
    if (!session || (message.method === "initialize" && session.calls.length > 0)) {
      const recording: ImportHeader = { type: "recording", at, format: "an MCP log", unseen: ["messages", "time"] };
      session = { id, recording, calls: [], unread: [] };
      sessions.push(session);
    }
    const [params, result] = [asMapping(message.params), asMapping(message.result)];
    if (message.isCut) session.recording.unseen = ["messages", "time", "calls"];
    session.unread.push(...(message.isOther ? (message.unread as Unread[]) : []));
    if (result.tools)
      session.recording.tools = [...items(session.recording.tools), ...items(result.tools)].flatMap(
        (tool) => definitionsOf(tool) ?? [],
      );
    const isReply = "result" in message || "error" in message;
    if (message.method === "tools/call" && (message.params || !isReply)) {
      const name = word(params.name);
      if (!name) throw new Unreadable(`a tools/call has no name: ${sample(message)}`);
      const hasOthers = Object.keys(params).some((field) => !["name", "_meta", "task"].includes(field));
      const call: ToolEvent = {
        type: "tool_call",
        at,
        name,
        ...toolArguments(params.arguments ?? (hasOthers ? undefined : {})),
      };
      session.calls.push(call);
      awaited.set(key, call);
    }
    const call = isReply ? awaited.get(key) : undefined;
    if (!call && Array.isArray(result.content) && !result.role)
      session.unread.push({ where: `the call that the reply ${sample(message.id)} answers`, kinds: CALLS });
    if (!call) continue;
    awaited.delete(key);
    call.result = contentOf(result.content ?? result.structuredContent ?? message.error ?? result);
    call.duration_ms = at - call.at || undefined;
    if (message.error || result.isError) call.error = word(asMapping(message.error).message) ?? call.result;
  }
  // A client that connected again and called nothing had no conversation.
  const active = sessions.filter(
    ({ calls, recording, unread }) => calls.length + unread.length > 0 || recording.unseen.includes("calls"),
  );
  return (active.length > 0 ? active : sessions.slice(0, 1)).map(({ id, recording, calls, unread }) => ({
    id,
    events: withGaps([recording, ...calls], [...unread, ...unreadArguments(calls)]),
  }));
}
