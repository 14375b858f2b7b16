import { describe, expect, it } from "vitest";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { resourceSpansOf } from "./otlp/export.ts";
import { Reported } from "./otlp/reported.ts";
import { spansOf } from "./otlp/spans.ts";
import { readConversations } from "./read-file.ts";

const json = JSON.stringify;
const SECRET = "The password is swordfish.";
const user = { role: "user", content: "Help me." };
const answer = { role: "assistant", content: "Done." };
const args = { amount: 500 };
const calling = (call: object) => ({ role: "assistant", tool_calls: [{ id: "c1", name: "refund", ...call }] });

function read(content: unknown) {
  const { conversations, problems } = readConversations("log", json(content));
  expect(problems).toEqual([]);
  return conversations.map(({ events }) => events);
}
const gapsIn = (events: TraceEvent[]) => events.flatMap((event) => (event.type === "gap" ? event : []));
const partial = (content: unknown) => [...new Set(gapsIn(read(content).flat()).flatMap(({ kinds }) => kinds))].sort();
const callsIn = (content: unknown) => read(content)[0]!.filter((event) => event.type === "tool_call");
const storyOf = (events: TraceEvent[]) =>
  events.flatMap((event) => (event.type === "message" ? event.content : event.type === "tool_call" ? event.name : []));

const pairs = (attributes: object) =>
  Object.entries(attributes).map(([key, value]) => ({
    key,
    value: { stringValue: typeof value === "string" ? value : json(value) },
  }));
const span = (id: number, name: string, attributes: object, more = {}) => ({
  traceId: "ab",
  spanId: `0${id}`,
  parentSpanId: id > 1 ? "01" : "",
  name,
  startTimeUnixNano: `177000000${id}000000000`,
  attributes: pairs(attributes),
  ...more,
});
const otlp = (...spans: object[]) => ({ resourceSpans: [{ scopeSpans: [{ spans }] }] });
const chat = { "gen_ai.operation.name": "chat", "gen_ai.input.messages": [user], "gen_ai.output.messages": [answer] };
const beside = (name: string, attributes: object, more = {}) =>
  otlp(span(1, "request", {}), span(2, "chat", chat), span(3, name, attributes, more));
const tool = (input: unknown) => beside("refund", { "openinference.span.kind": "TOOL", "input.value": input });

describe("what was not read makes the evidence partial", () => {
  const called = { tool: "refund", input: args };
  const run = { id: "r", run_type: "chain", inputs: { input: "Help me." }, outputs: { output: "Done." } };
  const task = { description: "Help me.", agent: "Clerk", raw: "Done.", messages: [user, answer] };
  const rpc = { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "find" } };
  it.for<[string, unknown]>([
    ["a list of calls in metadata", [user, { ...answer, meta: { tool_uses: [{ name: "refund" }] } }]],
    ["a list of names", [user, { ...answer, tools: ["refund"] }]],
    ["calls by their names as keys", [user, { ...answer, actions: { issue_refund: args } }]],
    ["a field of no known name", [user, { ...answer, did: [{ what: "refund", amount: 5 }] }]],
    ["a count", { messages: [user, answer], stats: { tool_call_count: 1 } }],
    ["steps beside the messages", { messages: [user, answer], steps: [called] }],
    ["steps beside the conversations", { conversations: [{ messages: [user, answer] }], audit: [called] }],
    ["a second call of one tool", [user, { ...calling({ args }), extra: { name: "refund", args: { amount: 9 } } }]],
    ["a call in the text", [user, { ...answer, content: '<tool_call>{"name": "refund"}</tool_call>' }]],
    ["a result of another call", [user, calling({ args }), { role: "tool", tool_call_id: "c2", content: "ok" }]],
    ["a second choice", { messages: [user], choices: [{ message: answer }, { message: calling({ args }) }] }],
    ["a chain's outputs", { ...run, outputs: { output: "Done.", steps: [called] } }],
    ["a crew's task", [{ ...task, delegations: [called] }]],
    ["an MCP reply to no call", [rpc, { jsonrpc: "2.0", id: 2, result: { content: [] } }]],
    ["a span of another tracer", beside("refund", { "acme.span.type": "TOOL" })],
    ["a span of no kind that takes arguments", beside("issue_refund", { "input.value": args })],
    ["a span of MCP over HTTP", beside("POST", { "mcp.method.name": "tools/call", "http.request.method": "POST" })],
    [
      "a span that is named as a tool on offer",
      otlp(span(1, "chat", { ...chat, "gen_ai.tool.definitions": [{ name: "refund" }] }), span(2, "refund", {})),
    ],
    ["a reply that is JSON", [user, { ...answer, content: json(called) }]],
    ["a message's own fields", [user, { role: "assistant", name: "refund", args }]],
    ["a result that names another tool", [user, calling({ args }), { role: "tool", name: "pay", content: "ok" }]],
    ["a span's name", beside("tool.refund", {})],
    ["a span's attribute", beside("work", { "acme.tool_name": "refund" })],
    ["a span's event", beside("work", {}, { events: [{ name: "tool_call", attributes: pairs({ name: "refund" }) }] })],
    [
      "a step's messages",
      beside("run", { "gen_ai.operation.name": "invoke_agent", "gen_ai.output.messages": [calling({ args })] }),
    ],
  ])("a call in %s", ([, content]) => expect(partial(content)).toEqual(["function_calls"]));

  it.for<[string, unknown]>([
    ["a field of no known name", [user, { ...answer, aside: SECRET }]],
    ["metadata, as a sentence", [user, { ...answer, metadata: { follow_up: SECRET } }]],
    ["a transcript", [user, { ...answer, audio: { id: "a", transcript: "swordfish" } }]],
    ["a row that has the answer too", [{ ...user, response: SECRET }, answer]],
    ["a field beside the messages", { messages: [user, answer], final_answer: SECRET }],
    ["a graph's state", { run_type: "chain", outputs: { output: "Done.", farewell: SECRET } }],
    ["the outermost span", otlp(span(1, "request", { "output.value": SECRET }), span(2, "chat", chat))],
    ["a span's attribute", beside("send", { "acme.reply": SECRET })],
  ])("words in %s", ([, content]) => expect(partial(content)).toEqual(["replies"]));

  it.for<[string, unknown]>([
    ["a part of no known type", [user, { role: "assistant", content: [{ type: "card", id: 1 }] }]],
    ["an output that was cut short", beside("chat", { ...chat, "gen_ai.output.messages": '[{"role": "assi' })],
    ["a span of no known kind", beside("work", { "openinference.span.kind": "DEED" })],
    ["attributes that were dropped", beside("chat", chat, { droppedAttributesCount: 3 })],
    [
      "a response that the file lacks",
      { request: { input: "Go on.", previous_response_id: "r0" }, response: { output: [answer] } },
    ],
  ])("either in %s", ([, content]) => expect(partial(content)).toEqual(["function_calls", "replies"]));

  it.for<[string, unknown]>([
    ["in a field of no known name", [user, calling({ payload: args })]],
    ["cut short", [user, calling({ arguments: '{"amount": 5' })]],
    ["in a list", [user, calling({ arguments: [500] })]],
    ["by position", tool({ args: [500], kwargs: {} })],
    ["with no name", tool("500")],
    ["in a wrapper", tool({ input: args })],
  ])("arguments %s", ([, content]) => expect(partial(content)).toEqual(["arguments"]));

  it("the tokens of an embedding", () =>
    expect(partial(beside("embed", { "gen_ai.operation.name": "embeddings" }))).toEqual(["usage"]));

  it("and says where, in an export too", () => {
    const [events = []] = read([user, { ...answer, aside: SECRET }]);
    const reason = '"aside" in a message of the assistant could not be read';
    expect(gapsIn(events)).toMatchObject([{ reason }]);
    const exported = { resourceSpans: [resourceSpansOf({ id: "s", scenario_id: "s" } as never, events)] };
    expect(gapsIn(read(exported).flat())).toMatchObject([
      { kinds: ["replies"], reason: expect.stringContaining(reason) },
    ]);
  });

  it("for a live agent, unless the gateway saw the call", () => {
    const reported = new Reported();
    reported.take(spansOf(beside("refund", { "acme.span.type": "tool", "acme.reply": SECRET })));
    expect(gapsIn(reported.beyond([]))).toMatchObject([{ kinds: ["function_calls"] }]);
    const seen = { type: "model_call", by: "agent", at: 0, tool_calls: [{ name: "refund", arguments: args }] };
    expect(gapsIn(reported.beyond([seen as never]))).toEqual([]);
  });
});

it.for<[string, unknown]>([
  [
    "a message's metadata",
    [
      { ...user, user_name: "Ana de la Cruz", channel: "web_chat" },
      { ...answer, id: "msg_1", latency_ms: 31, model: "gpt-4o", finish_reason: "end_turn", seat: "eu", refusal: null },
      { ...answer, reasoning_content: "I should say that it is done.", metadata: { release: "Winter sale, part 2" } },
    ],
  ],
  [
    "a record's",
    {
      title: "A customer wants help",
      tags: ["needs_review"],
      messages: [user, answer],
      output: "Done.",
      tools: [{ type: "function", function: { name: "refund", description: "Gives the money back." } }],
      expected_tool_calls: [{ name: "refund", args }],
    },
  ],
  ["an HTTP span", beside("POST /tools/refund", { "http.request.method": "POST", "url.full": "https://a.example/" })],
  [
    "a database span",
    beside("SELECT", { "db.query.text": "SELECT name FROM tools WHERE id = 1", "code.function": "load_tools" }),
  ],
  ["a retriever's documents", beside("find", { "openinference.span.kind": "RETRIEVER", "output.value": SECRET })],
  ["an answer that is given twice", otlp(span(1, "request", { "output.value": "Done." }), span(2, "chat", chat))],
])("%s leaves it complete", ([, content]) => expect(partial(content)).toEqual([]));

describe("a call is read, with its arguments and its error, from", () => {
  const thrown = { events: [{ name: "exception", attributes: pairs({ "exception.message": "boom" }) }] };
  const wrapped = { args: [], kwargs: args };
  const part = { type: "tool-refund", toolCallId: "c1", input: args, state: "output-error", errorText: "boom" };
  it.for<[string, unknown]>([
    [
      "AgentOps' decorator",
      beside("refund.tool", { "agentops.span.kind": "tool", "agentops.tool.input": wrapped }, thrown),
    ],
    [
      "AgentOps' integrations",
      beside("usage", {
        "agentops.span.kind": "tool",
        "tool.name": "refund",
        "tool.parameters": "{'amount': 500}",
        "tool.status": "failed",
        "tool.result": "boom",
      }),
    ],
    [
      "LangWatch",
      beside(
        "refund",
        { "langwatch.span.type": "tool", "langwatch.input": { type: "json", value: args } },
        { ...thrown, status: { code: 2 } },
      ),
    ],
    [
      "Langfuse",
      beside("refund", {
        "langfuse.observation.type": "tool",
        "langfuse.observation.input": wrapped,
        "langfuse.observation.level": "ERROR",
        "langfuse.observation.status_message": "boom",
      }),
    ],
    ["the AI SDK's parts", [user, { ...answer, parts: [part] }]],
    ["parts inside the content", [user, { role: "assistant", content: { format: 2, parts: [part] } }]],
    [
      "Bedrock",
      [
        { role: "assistant", content: [{ toolUse: { toolUseId: "c1", name: "refund", input: args } }] },
        { role: "user", content: [{ toolResult: { toolUseId: "c1", status: "error", content: [{ text: "boom" }] } }] },
      ],
    ],
    [
      "Anthropic",
      [
        calling({ params_as_json: json(json(args)) }),
        { role: "user", content: [{ type: "tool_result", tool_use_id: "c1", is_error: true, content: "boom" }] },
      ],
    ],
  ])("%s", ([, content]) => {
    expect(callsIn(content)).toMatchObject([{ name: "refund", arguments: args, error: "boom" }]);
    expect(partial(content)).toEqual([]);
  });
});

it("takes the values that a tool ran with over those that the model asked for", () => {
  const asked = { ...chat, "gen_ai.output.messages": [calling({ args: { amount: 5 } })] };
  const content = otlp(span(1, "chat", asked), span(2, "refund", { "tool.name": "refund", "input.value": args }));
  expect(callsIn(content)).toMatchObject([{ arguments: args, lacks_arguments: true }]);
});

it.for<[object, object | null]>([
  [{ prompt_tokens: 0, completion_tokens: 0 }, null],
  [
    { prompt_tokens: 10, completion_tokens: 5, total_tokens: 90 },
    { input: 10, output: 80 },
  ],
])("reads the usage %j as %j", ([usage, tokens]) =>
  expect(read([user, { ...answer, usage }])[0]?.find(({ type }) => type === "model_call")).toMatchObject({ tokens }),
);

describe("times give the order", () => {
  const story = [user, calling({ args }), answer];
  const timed = (stamp: (at: number) => object) => story.map((message, at) => ({ ...message, ...stamp(at) }));
  const [first, second, third] = timed((at) => ({ createdAt: 1770000000123 + at }));
  it.for<[string, unknown]>([
    ["of a log that is newest first", timed((at) => ({ timestamp: `2026-01-01T10:00:0${at}Z` })).reverse()],
    ["of messages in a record", { messages: [third, first, second] }],
    ["where some share a second", timed((at) => ({ ts: 1770000000 + Math.sign(at) })).reverse()],
    ["but not whole seconds beside finer ones", timed((at) => ({ created: at ? 1770000000 : 1770000000.4 }))],
    [
      "of exchanges",
      [
        { request: { messages: story.slice(0, 2) }, response: { created: 1770000009, choices: [{ message: answer }] } },
        { request: { messages: [user] }, response: { created: 1770000001, choices: [{ message: story[1] }] } },
      ],
    ],
    [
      "as do parts, where the call has run",
      [
        user,
        {
          role: "assistant",
          parts: [
            { type: "tool-refund", toolCallId: "c", input: {}, output: "ok" },
            { type: "text", text: "Done." },
          ],
        },
      ],
    ],
  ])("%s", ([, content]) => expect(read(content).map(storyOf)).toEqual([["Help me.", "refund", "Done."]]));
});

describe("conversations are kept apart", () => {
  const both = (mark: (id: string) => object) =>
    [user, answer].flatMap((one) => ["a", "b"].map((id) => ({ ...one, ...mark(id) })));
  const system = { role: "system", content: "Be brief." };
  const kickoff = [{ status: "started" }, { status: "completed", output: "Done." }].map((one) => ({
    task: "Help me.",
    agent: "Clerk",
    ...one,
  }));
  it.for<[string, unknown]>([
    ["by a chat's id", both((chatId) => ({ chatId }))],
    ["by an id in metadata", both((thread_id) => ({ session_id: "s", metadata: { thread_id } }))],
    ["by their users", both((user_id) => ({ user_id }))],
    ["by a system prompt that comes again", [system, user, answer, system, user, answer]],
    ["in a crew's log", [...kickoff, ...kickoff]],
    [
      "in one trace",
      otlp(
        span(1, "job", {}),
        ...[2, 3].map((id) => span(id, "chat", { ...chat, "gen_ai.conversation.id": `c${id}` })),
      ),
    ],
  ])("%s", ([, content]) => expect(read(content).map(storyOf)).toEqual(Array(2).fill(["Help me.", "Done."])));
});
