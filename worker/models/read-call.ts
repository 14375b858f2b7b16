import { createParser } from "eventsource-parser";
import { z } from "zod";
import { messageOf } from "../../core/schema/error.ts";
import { clip } from "../../core/schema/text.ts";
import { blankCall, type ModelCall } from "../../core/schema/trace.ts";
import { EMBEDDINGS, NO_TOKENS } from "../../core/schema/usage.ts";
import { isMapping } from "../../core/schema/where.ts";
import { parsePlain } from "../http/exact-json.ts";
import type { Exchange } from "../http/exchange.ts";
import { costOf } from "./cost.ts";
import { bodyOf, type Endpoint, textOf } from "./endpoints.ts";
import { writesCall } from "./protocols/hidden-calls.ts";
import type { Bill, Protocol, Reply } from "./protocols/protocol.ts";
import { billOf } from "./protocols/usage.ts";

/** How much of a model's reply is held for reading. A stream takes some 300 bytes a token. */
export const LONGEST_REPLY = 16 * 1024 * 1024;

export interface Reading {
  call: ModelCall;
  /** Why a reply with a good status is no model's whole answer. */
  lack?: string;
}

/** A reply that stops short, or is something else altogether. */
class NoAnswer extends Error {}

interface Frames {
  frames: unknown[];
  isStream: boolean;
  /** The stream has OpenAI's last line. */
  isDone?: boolean;
}

function framesOf(text: string): Frames {
  if (text.trim() === "") throw new NoAnswer("the reply is empty");
  if (/^\s*[[{]/.test(text)) {
    try {
      // Without alt=sse, Gemini's stream is one JSON array.
      const value = parsePlain(text);
      return Array.isArray(value) ? { frames: value, isStream: true } : { frames: [value], isStream: false };
    } catch {
      if (/^\{.*\}\r?\n\{/.test(text)) throw new Error("the reply is JSON lines");
      throw new NoAnswer("the reply is not whole JSON");
    }
  }
  const events: string[] = [];
  let hasStrayLine = false;
  const parser = createParser({
    onEvent: ({ data, event }) =>
      events.push(event === "error" && !data.includes('"error"') ? JSON.stringify({ type: event, error: data }) : data),
    onError: ({ line }) => {
      hasStrayLine ||= line?.includes("{") ?? false;
    },
  });
  parser.feed(`${text}\n\n`);
  const payloads = events.map((data) => data.trim()).filter((data) => data !== "" && data !== "[DONE]");
  if (payloads.length === 0) throw new NoAnswer("the reply is neither JSON nor a stream of events");
  if (hasStrayLine) throw new Error("its stream has a line that is no event");
  const frames = payloads.flatMap((data, at) => {
    try {
      return [parsePlain(data)];
    } catch {
      if (at === payloads.length - 1 && !/\n\s*$/.test(text)) throw new NoAnswer("its stream stops in mid-event");
      throw new Error("its stream has an event that is not JSON");
    }
  });
  return { frames, isStream: true, isDone: events.at(-1)?.trim() === "[DONE]" };
}

function reasonOf(error: unknown): string {
  return error instanceof z.ZodError
    ? `it has an unknown shape at "${error.issues[0]?.path.join(".")}"`
    : messageOf(error);
}

/** Some gateways refuse a call with a good status, and a body of their own design. */
function complaintIn(body: unknown): string | undefined {
  if (!isMapping(body) || ["choices", "output", "content", "candidates", "error"].some((key) => body[key])) return;
  const isComplaint = ["message", "msg", "detail", "errors", "code", "base_resp"].some((key) => body[key]);
  return isComplaint && !isMapping(body.message) ? `the reply is ${clip(JSON.stringify(body), 200)}` : undefined;
}

function replyOf(protocol: Protocol, { response }: Exchange, offered: string[]): Reply {
  if (response.bytes.length < response.size) throw new Error("the reply is over 16 MB");
  const { frames, isStream, isDone } = framesOf(textOf(response));
  const complaint = isStream ? undefined : complaintIn(frames[0]);
  if (complaint) throw new NoAnswer(complaint);
  const reply = protocol.reply(frames, isStream);
  const hasEnded = reply.hasEnded || (isDone === true && protocol.name === "chat_completions");
  const doubts = [...reply.doubts];
  if (reply.calls.some(({ name }) => !name)) doubts.push("a tool call has no name");
  // OpenAI's models sometimes wrap their calls in this function, which some agents unwrap and run.
  if (reply.calls.some(({ name }) => name.startsWith("multi_tool_use")))
    doubts.push("it has calls inside another call");
  if (writesCall(reply.text, offered)) doubts.push("its text looks like a call, which the agent may parse itself");
  return { ...reply, calls: reply.calls.filter(({ name }) => name), hasEnded, doubts };
}

/** No real prompt is free, so a count of zero is a server's way to say that it did not count. */
async function billed(call: ModelCall, bill: Bill | undefined, url: URL): Promise<ModelCall> {
  if (!bill || bill.tokens.input === 0) return call;
  const isShort = bill.tokens.output === 0 && (call.text !== "" || call.tool_calls.length > 0);
  const counted = { ...call, tokens: isShort ? null : bill.tokens };
  return { ...counted, cost_usd: await costOf(counted, url, bill) };
}

async function readAnswer(protocol: Protocol, exchange: Exchange): Promise<Reading> {
  const url = new URL(exchange.request.url);
  const call = blankCall(protocol.name);
  let doubt: string | undefined;
  try {
    const { model, tools, results } = protocol.prompt(parsePlain(textOf(exchange.request)), url);
    Object.assign(call, { model: model ?? null, tools, tool_results: results });
  } catch (error) {
    doubt = `its request was not understood (${reasonOf(error)})`;
  }
  if (exchange.response.status >= 300) return { call };

  let reply: Reply;
  try {
    reply = replyOf(protocol, exchange, call.tools ?? []);
  } catch (error) {
    const unread = reasonOf(error);
    return { call: { ...call, unread }, lack: error instanceof NoAnswer ? unread : undefined };
  }
  const { text, error, calls, bill } = reply;
  const said = { ...call, model: reply.model || call.model, text, error };
  if (reply.hasEnded && !error)
    return { call: await billed({ ...said, tool_calls: calls, unread: reply.doubts[0] ?? doubt }, bill, url) };
  // An agent may or may not act on the calls of a broken reply, so they count neither way.
  const lack = error ?? "its stream has no proper end";
  const isPlainFailure = error !== undefined && calls.length === 0 && reply.doubts.length === 0;
  return { call: { ...said, unread: isPlainFailure ? undefined : lack }, lack };
}

async function readEmbeddings({ request, response }: Exchange): Promise<ModelCall> {
  const url = new URL(request.url);
  const asked = bodyOf(request)?.model ?? /\/(?:models?|deployments)\/([^/:%]+)/.exec(url.pathname)?.[1];
  const answer = response.status < 300 ? bodyOf({ ...request, ...response }) : undefined;
  const model = [answer?.model, asked].find((name) => typeof name === "string" && name !== "") as string | undefined;
  const call = { ...blankCall(EMBEDDINGS), model: model?.replace(/^models\//, "") ?? null };
  return billed(call, billOf(answer?.usage, { hasOutput: false }), url);
}

/** What was asked and answered. Whatever cannot be understood is said in `unread`, never guessed. */
export async function readCall(endpoint: Endpoint, exchange: Exchange): Promise<Reading> {
  if (endpoint.kind === "embeddings") return { call: await readEmbeddings(exchange) };
  if (endpoint.kind !== "answer") return { call: { ...blankCall(EMBEDDINGS), tokens: NO_TOKENS, cost_usd: 0 } };
  if (endpoint.protocol) return readAnswer(endpoint.protocol, exchange);
  const unread = `its API, at ${new URL(exchange.request.url).pathname}, is not supported`;
  return { call: { ...blankCall("other"), unread: exchange.response.status < 300 ? unread : undefined } };
}
