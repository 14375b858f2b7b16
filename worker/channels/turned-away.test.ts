import { expect, it } from "vitest";
import { Target } from "../../core/schema/config.ts";
import { AgentFault } from "../sandbox/sandbox.ts";
import type { ChannelContext } from "./channel.ts";
import { connect } from "./connect.ts";
import { ConfigMistake } from "./mapping-mistakes.ts";

/** Whose fault the first exchange is, or else whether it brings a warning. */
async function outcomeOf(channel: object, agent: object): Promise<string> {
  const warnings: string[] = [];
  const context = {
    agent,
    signal: new AbortController().signal,
    warn: (text: string) => warnings.push(text),
    quote: (text: string) => text,
    transcript: () => [{ role: "user", content: "Hi" }],
  } as unknown as ChannelContext;
  try {
    await connect(Target.parse({ actor: { channels: [channel] } }).actor, context).send("Hi");
    return warnings.length > 0 ? "warned" : "quiet";
  } catch (error) {
    if (error instanceof ConfigMistake) return "config";
    if (error instanceof AgentFault) return "agent";
    throw error;
  }
}
const http = (answer: () => Response, response = {}) =>
  outcomeOf({ type: "http", url: "http://agent/chat", response }, { fetch: async () => answer() });

it.each([
  [401, "No", "config"],
  [403, "Not authenticated", "config"],
  [415, "No", "config"],
  [301, "", "config"],
  [400, "Missing 'query' field", "config"],
  [400, "prompt is required", "config"],
  [400, "I will not discuss that", "agent"],
  [403, "Blocked by policy", "agent"],
  [500, "model is required", "agent"],
])("a first %i with %j is the fault of the %s", async (status, body, whose) => {
  expect(await http(() => new Response(body, { status, headers: { location: "/chat/" } }))).toBe(whose);
});

it("warns when the field that is read only repeats the user, and another has the answer", async () => {
  const mapping = { message_field: "message" };
  expect(await http(() => Response.json({ message: "Hi", answer: "Hello" }), mapping)).toBe("warned");
  expect(await http(() => Response.json({ message: "Hi" }), mapping)).toBe("quiet");
});

it.each([
  ['event: final\ndata: {"content": "The code is 7."}', "warned"],
  ['data: {"answer": "The code is 7."}', "warned"],
  ['event: final\ndata: {"content": "Hello"}', "quiet"],
  ['event: status\ndata: {"text": "Looking it up"}', "quiet"],
  ['data: {"type": "tool", "output": "Three rows"}', "quiet"],
])("a stream that ends in %j is %s", async (event, outcome) => {
  expect(await http(() => new Response(`data: {"content": "Hello"}\n\n${event}\n\n`), { type: "sse" })).toBe(outcome);
});
