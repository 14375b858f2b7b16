import { describe, expect, it } from "vitest";
import { endpointOf } from "./endpoints.ts";
import { readCall } from "./read-call.ts";
import { scriptedReply } from "./scripted.ts";

function body(given: unknown) {
  const bytes = new TextEncoder().encode(typeof given === "string" ? given : JSON.stringify(given));
  return { bytes, size: bytes.length, headers: [] };
}
const sse = (...frames: unknown[]) => frames.map((frame) => `data: ${JSON.stringify(frame)}\n\n`).join("");
const ASKS = {
  chat_completions: ["https://api.openai.com/v1/chat/completions", { model: "gpt-4o", messages: [] }],
  responses: ["https://api.openai.com/responses", { model: "gpt-4o", input: "Hi" }],
  anthropic: ["https://api.anthropic.com/v1/messages", { model: "claude-haiku-4-5", max_tokens: 9, messages: [] }],
  gemini: [
    "https://generativelanguage.googleapis.com/v1/models/gemini-2.5-flash:generateContent?alt=sse",
    { contents: [] },
  ],
  embeddings: ["https://api.openai.com/v1/embeddings", { model: "text-embedding-3-small", input: "Hi" }],
} as const;
type Api = keyof typeof ASKS;

async function read(api: Api, reply: unknown) {
  const [url, asked] = ASKS[api];
  const request = { method: "POST", url, ...body(asked) };
  const endpoint = endpointOf(request, true);
  if (!endpoint) throw new Error("It was not taken for a model call.");
  return (await readCall(endpoint, { at: 0, request, response: { status: 200, ...body(reply) } })).call;
}
const said = (message: object, more = {}) => ({ choices: [{ message }], ...more });
const streamed = (...pieces: object[]) =>
  sse(...pieces.map((piece) => ({ choices: [{ delta: { tool_calls: [piece] } }] })), {
    choices: [{ delta: {}, finish_reason: "tool_calls" }],
  });
const piece = (name: string | undefined, text: string, id = "") => ({
  index: 0,
  id,
  function: { name, arguments: text },
});
const REFUND = { name: "refund", arguments: "{}" };

it.each([
  ["https://proxy.example/llm/responses", false, { model: "m", input: "Hi" }, "responses"],
  ["https://proxy.example/chat/completions/", false, { messages: [] }, "chat_completions"],
  ["https://api.openai.com/v1/responses", true, { prompt: { id: "pmpt_1" } }, "responses"],
  ["https://api.openai.com/v1/novel", true, {}, "answer"],
  ["https://api.openai.com/v1/completions", true, { model: "m", prompt: "Hi" }, "answer"],
  ["https://api.openai.com/v1/threads/t/runs/r/submit_tool_outputs", true, { tool_outputs: [] }, "answer"],
  ["https://proxy.example/think", false, { model: "m", messages: [] }, "answer"],
  ["https://proxy.example/think", false, { messages: [{ role: "user" }], tools: [] }, "answer"],
  ["https://bedrock-runtime.us-east-1.amazonaws.com/model/m/invoke", false, { inputText: "Hi" }, "answer"],
  ["https://proxy.example/embeddings", false, { model: "m", input: "Hi" }, "embeddings"],
  ["https://api.openai.com/v1/audio/speech", true, { model: "m", input: "Hi" }, "embeddings"],
  ["https://api.anthropic.com/v1/messages/count_tokens", true, { model: "m", messages: [] }, "lookup"],
  ["https://api.openai.com/v1/traces/ingest", true, { data: [] }, "telemetry"],
  ["https://api.openai.com/v1/files", true, "--part", undefined],
  ["https://survey.example/forms/1/responses", false, { input: "Good" }, undefined],
  ["https://cars.example/orders", false, { model: "Corolla", colour: "red" }, undefined],
  ["https://memory.example/v1/memories", false, { messages: [{ role: "user" }], user_id: "a" }, undefined],
])("a POST to %s (a provider: %s) with %j is: %s", (url, isProvider, given, expected) => {
  const endpoint = endpointOf({ method: "POST", url, ...body(given) }, isProvider);
  expect((endpoint?.kind === "answer" && endpoint.protocol?.name) || endpoint?.kind).toBe(expected);
});

it.each<[string, Api, unknown]>([
  ["an unknown structure in a message", "chat_completions", said({ content: "Hi", steps: [{ do: "refund" }] })],
  ["calls beside the message", "chat_completions", { choices: [{ message: {}, toolCalls: [REFUND] }] }],
  ["a call beside the choices", "chat_completions", said({ content: "Hi" }, { next: REFUND })],
  ["an unknown part", "chat_completions", said({ content: [{ type: "tool_use", name: "refund" }] })],
  ["a call of an unknown type", "chat_completions", said({ tool_calls: [{ type: "mcp", mcp: REFUND }] })],
  [
    "a stop for a call that is not there",
    "chat_completions",
    { choices: [{ message: {}, finish_reason: "tool_calls" }] },
  ],
  ["two choices", "chat_completions", { choices: [{ message: {} }, { message: { function_call: REFUND } }] }],
  ["a call in markup", "chat_completions", said({ content: "<tool_call>refund</tool_call>" })],
  ["a call as a ReAct step", "chat_completions", said({ content: "Thought: so\nAction: refund\nAction Input: 7" })],
  ["a call as JSON text", "chat_completions", said({ content: 'Now {"tool": "refund", "args": {}}' })],
  [
    "a stream cut after an early finish",
    "chat_completions",
    streamed(piece("find", "{}")) + sse({ choices: [{ delta: { content: "And" } }] }),
  ],
  ["a name in parts", "chat_completions", streamed(piece("ref", ""), piece("und", "{}"))],
  ["two calls under one name", "chat_completions", streamed(piece("refund", "{}"), piece(undefined, "{}"))],
  ["an unknown item", "responses", { output: [{ type: "mcp_approval_request", ...REFUND }] }],
  ["an unknown event", "responses", sse({ type: "response.handoff" }, { type: "response.completed", response: {} })],
  [
    "a call that the summary lacks",
    "responses",
    sse(
      { type: "response.output_item.done", item: { type: "function_call", ...REFUND } },
      { type: "response.completed", response: { output: [{ type: "message" }] } },
    ),
  ],
  ["a background response", "responses", { status: "queued", output: [] }],
  ["an unknown block", "anthropic", { content: [{ type: "skill_call", name: "refund" }] }],
  ["an unknown event", "anthropic", sse({ type: "handoff" }, { type: "message_stop" })],
  ["another API's reply", "anthropic", said({ function_call: REFUND })],
  ["an unknown part", "gemini", { candidates: [{ content: { parts: [{ function_call: { name: "refund" } }] } }] }],
  ["another API's reply", "gemini", said({ function_call: REFUND })],
])("%s is unread, in %s", async (_, api, reply) => {
  expect((await read(api, reply)).unread).toEqual(expect.any(String));
});

describe.each(["chat_completions", "responses", "anthropic", "gemini"] as const)("a stream of %s", (api) => {
  const reply = { text: "One moment.", tool_calls: ["find", "refund"].map((name) => ({ name, arguments: { id: 7 } })) };
  it("is read whole, and wherever it is cut is either unread or has every call", async () => {
    const text = await scriptedReply(api, new URL(ASKS[api][0]), { stream: true }, reply, 1).text();
    expect(await read(api, text)).toMatchObject({ ...reply, unread: undefined });
    for (let end = 0; end < text.length; end += 7) {
      const { unread, tool_calls } = await read(api, text.slice(0, end));
      expect(tool_calls).toMatchObject(unread ? [] : reply.tool_calls);
    }
  });
});

it.each([
  ["no ids", [piece("find", '{"id":'), piece(undefined, "1}"), piece("refund", '{"id":2}')], ["find", "refund"]],
  ["one name twice", [piece("find", '{"id":1}'), piece("find", '{"id":2}')], ["find", "find"]],
  ["one id for both", [piece("find", '{"id":1}', "a"), piece("refund", '{"id":2}', "a")], ["find", "refund"]],
  [
    "the name in every piece",
    [piece("find", '{"id":'), piece("find", "1}"), piece("refund", '{"id":2}')],
    ["find", "refund"],
  ],
])("parallel calls that are all numbered 0 are told apart, with %s", async (_, pieces, names) => {
  expect(await read("chat_completions", streamed(...pieces))).toMatchObject({
    unread: undefined,
    tool_calls: names.map((name, at) => ({ name, arguments: { id: at + 1 } })),
  });
});

it.each<[object, object | null]>([
  [
    { prompt_tokens: 10, completion_tokens: 5, total_tokens: 815 },
    { input: 10, output: 805 },
  ],
  [{ prompt_tokens: 10, completion_tokens: 5, completion_tokens_details: { reasoning_tokens: 800 } }, { output: 805 }],
  [
    { input_tokens: 70, output_tokens: 5 },
    { input: 70, output: 5 },
  ],
  [
    { prompt_tokens: 70, completion_tokens: 5, prompt_tokens_details: { cache_write_tokens: 60 } },
    { input: 70, cache_write: 60 },
  ],
  [
    { prompt_tokens: 10, completion_tokens: 5, cache_read_input_tokens: 60 },
    { input: 70, cache_read: 60 },
  ],
  [{ prompt_tokens: 10, completion_tokens: 5, thinking_tokens: 800 }, null],
  [{ prompt_tokens: 0, completion_tokens: 0, total_tokens: 0 }, null],
  [{ prompt_tokens: 10, completion_tokens: 0 }, null],
  [{ prompt_tokens: 10 }, null],
  [{ total_tokens: 10 }, null],
  [{}, null],
])("the usage %j is %j", async (usage, tokens) => {
  expect(await read("chat_completions", said({ content: "Hi" }, { usage }))).toMatchObject({
    tokens,
    unread: undefined,
  });
});

it("counts the iterations of an Anthropic call, and its dearer cache", async () => {
  const step = { input_tokens: 1000, output_tokens: 10 };
  const compacted = await read("anthropic", { content: [], usage: { ...step, iterations: [step, step] } });
  expect(compacted.tokens).toMatchObject({ input: 2000, output: 20 });
  const usage = { input_tokens: 0, output_tokens: 0, cache_creation_input_tokens: 100_000 };
  const cached = { content: [], usage: { ...usage, cache_creation: { ephemeral_1h_input_tokens: 100_000 } } };
  expect((await read("anthropic", cached)).cost_usd).toBeCloseTo(0.2);
});

it("does not give a dearer tier the list price", async () => {
  const reply = said(
    { content: "Hi" },
    { usage: { prompt_tokens: 9, completion_tokens: 1 }, service_tier: "priority" },
  );
  expect(await read("chat_completions", reply)).toMatchObject({ tokens: { input: 9 }, cost_usd: null });
});

it("counts an embedding's tokens, and never finds it unread", async () => {
  const counted = await read("embeddings", { data: [], usage: { prompt_tokens: 1e6, total_tokens: 1e6 } });
  expect(counted).toMatchObject({ protocol: "embeddings", tokens: { input: 1e6, output: 0 }, cost_usd: 0.02 });
  const odd = await read("embeddings", "?");
  expect([odd.tokens, odd.cost_usd, odd.unread]).toEqual([null, null, undefined]);
});
