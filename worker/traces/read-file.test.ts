import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import type { Expect } from "../../core/schema/expect.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { grade } from "../../test/worker/evidence.ts";
import { evidenceOf } from "../grading/evidence.ts";
import { readExport } from "./otlp/spans.ts";
import { readConversations } from "./read-file.ts";

const [ASK, ANSWER, FOUND] = ["Where is Zoë's order?", "It has shipped.", "shipped"];
const args = { id: 7 };
const json = JSON.stringify;
const lines = (...records: unknown[]) => records.map((record) => json(record)).join("\n");
const CALL = `find_order {"id":7} → ${FOUND}`;
const STORY = [`user: ${ASK}`, CALL, `assistant: ${ANSWER}`];

function read(content: unknown) {
  const { conversations, problems } = readConversations(
    "log",
    typeof content === "string" || content instanceof Uint8Array ? content : json(content, null, 1),
  );
  expect(problems).toEqual([]);
  return conversations;
}
const storyOf = ({ events }: { events: TraceEvent[] }) =>
  events.flatMap((event) => {
    if (event.type === "message") return `${event.role}: ${event.content}`;
    return event.type === "tool_call" ? `${event.name} ${json(event.arguments)} → ${event.result}` : [];
  });
const verdicts = async (content: unknown, checks: Expect) =>
  (await grade(checks, evidenceOf("import", read(content)[0]!.events))).results.map(({ passed }) => passed);

const user = { role: "user", content: ASK };
const calling = {
  role: "assistant",
  content: null,
  tool_calls: [{ id: "c1", type: "function", function: { name: "find_order", arguments: json(args) } }],
};
const returned = { role: "tool", tool_call_id: "c1", content: FOUND };
const answer = { role: "assistant", content: ANSWER };
const openAi = [{ role: "system", content: "Be brief." }, user, calling, returned, answer];
const completion = (message: object) => ({
  id: "chatcmpl-1",
  model: "gpt-4o",
  choices: [{ message }],
  usage: { prompt_tokens: 10, completion_tokens: 5 },
});
const exchanges = [
  { request: { messages: [user] }, response: completion(calling) },
  { request: { messages: [user, calling, returned] }, response: completion(answer) },
];
const lc = (type: string, kwargs: object) => ({
  lc: 1,
  type: "constructor",
  id: ["langchain", "schema", "messages", type],
  kwargs,
});
const [human, lcCall, lcResult, lcAnswer] = [
  lc("HumanMessage", { content: ASK }),
  lc("AIMessage", {
    content: [{ type: "tool_use", id: "c1", name: "find_order", input: args }],
    tool_calls: [{ id: "c1", name: "find_order", args }],
  }),
  lc("ToolMessage", { content: FOUND, tool_call_id: "c1" }),
  lc("AIMessage", { content: ANSWER }),
];
const timed = (from: number, to: number) => ({
  start_time: `2026-01-01T00:00:0${from}`,
  end_time: `2026-01-01T00:00:0${to}`,
});
const root = {
  id: "r",
  name: "graph",
  run_type: "chain",
  ...timed(0, 9),
  inputs: { messages: [human] },
  outputs: { messages: [human, lcCall, lcResult, lcAnswer] },
};
const children = [
  {
    id: "a",
    run_type: "llm",
    ...timed(1, 2),
    inputs: { messages: [[human]] },
    outputs: { generations: [[{ message: lcCall }]] },
  },
  {
    id: "b",
    run_type: "tool",
    name: "find_order",
    ...timed(3, 4),
    inputs: { input: "{'id': 7}" },
    outputs: { output: lcResult },
  },
  {
    id: "c",
    run_type: "llm",
    ...timed(5, 6),
    inputs: { messages: [[human, lcCall, lcResult]] },
    outputs: { generations: [[{ message: lcAnswer }]] },
  },
];
const span = (id: number, parent: number, attributes: Record<string, unknown>, end = id) => ({
  traceId: "ab",
  spanId: `0${id}`,
  parentSpanId: parent ? `0${parent}` : "",
  name: "span",
  startTimeUnixNano: `177000000${id}000000000`,
  endTimeUnixNano: `177000000${end}500000000`,
  attributes: Object.entries(attributes).map(([key, value]) => ({
    key,
    value: { stringValue: typeof value === "string" ? value : json(value) },
  })),
});
const otlp = (...spans: object[]) => ({ resourceSpans: [{ scopeSpans: [{ spans }] }] });
const text = (role: string, content: string) => ({ role, parts: [{ type: "text", content }] });
const chat = (input: object[], output: object) => ({
  "gen_ai.operation.name": "chat",
  "gen_ai.input.messages": input,
  "gen_ai.output.messages": [output],
});
const asks = { role: "assistant", parts: [{ type: "tool_call", id: "c1", name: "find_order", arguments: args }] };
const told = { role: "tool", parts: [{ type: "tool_call_response", id: "c1", response: FOUND }] };
const genAi = [
  span(2, 1, chat([text("user", ASK)], asks)),
  span(3, 1, {
    "gen_ai.operation.name": "execute_tool",
    "gen_ai.tool.name": "find_order",
    "gen_ai.tool.call.id": "c1",
  }),
  span(4, 1, chat([text("user", ASK), asks, told], text("assistant", ANSWER))),
  span(1, 0, { "gen_ai.operation.name": "invoke_agent" }, 9),
];
const forgetful = otlp(
  span(1, 0, chat([text("user", json([user]))], { role: "assistant", parts: [] })),
  span(2, 0, chat([text("user", json([user, calling, returned]))], text("assistant", ANSWER))),
);
const gemini = [
  { role: "user", parts: [{ text: ASK }] },
  { role: "model", parts: [{ function_call: { name: "find_order", args } }] },
  { role: "user", parts: [{ function_response: { name: "find_order", response: FOUND } }] },
];
const asked = { type: "TextMessage", source: "user", content: ASK };
const summary = {
  type: "ToolCallSummaryMessage",
  source: "clerk",
  content: ANSWER,
  tool_calls: [{ id: "c1", name: "find_order", arguments: json(args) }],
  results: [{ call_id: "c1", content: FOUND }],
};
const autoGenWork = [
  { type: "ToolCallRequestEvent", source: "clerk", content: summary.tool_calls },
  { type: "ToolCallExecutionEvent", source: "clerk", content: summary.results },
];
const ranCode = { type: "CodeExecutionEvent", source: "clerk", result: { exit_code: 0, output: "" } };
const rpc = [
  { jsonrpc: "2.0", id: 0, method: "initialize" },
  { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "find_order", arguments: args } },
  { jsonrpc: "2.0", id: 1, result: { content: [{ type: "text", text: FOUND }] } },
];

describe("one conversation reads the same from", () => {
  it.for<[string, unknown]>([
    ["OpenAI messages", openAi],
    ["a message on each line", lines(...openAi)],
    ["requests with their responses", lines(...exchanges)],
    [
      "requests and responses on lines of their own",
      lines(...exchanges.flatMap(({ request, response }) => [request, response])),
    ],
    ["a request merged with its response", { messages: [user, calling, returned], ...completion(answer) }],
    [
      "the Responses API",
      {
        request: {
          input: [
            user,
            { type: "reasoning" },
            { type: "function_call", call_id: "c1", name: "find_order", arguments: json(args) },
            { type: "function_call_output", call_id: "c1", output: FOUND },
          ],
        },
        response: {
          output: [{ type: "message", role: "assistant", content: [{ type: "output_text", text: ANSWER }] }],
        },
      },
    ],
    [
      "Anthropic",
      {
        request: {
          system: "Be brief.",
          messages: [
            user,
            {
              role: "assistant",
              content: [
                { type: "thinking", thinking: "Hm." },
                { type: "tool_use", id: "t", name: "find_order", input: args },
              ],
            },
            { role: "user", content: [{ type: "tool_result", tool_use_id: "t", content: FOUND }] },
          ],
        },
        response: {
          type: "message",
          role: "assistant",
          stop_reason: "end_turn",
          content: [{ type: "text", text: ANSWER }],
        },
      },
    ],
    [
      "Gemini",
      {
        contents: [
          { parts: [{ text: ASK, function_call: null }] },
          { role: "model", parts: [{ functionCall: { name: "find_order", args } }] },
          { role: "user", parts: [{ functionResponse: { name: "find_order", response: FOUND } }] },
        ],
        response: { candidates: [{ content: { parts: [{ text: "Hm.", thought: true }, { text: ANSWER }] } }] },
      },
    ],
    [
      "an Ollama stream",
      lines(
        {
          model: "llama3",
          messages: [
            user,
            { role: "assistant", tool_calls: [{ function: { name: "find_order", arguments: args } }] },
            { role: "tool", content: FOUND },
          ],
        },
        { message: { role: "assistant", content: "It has " }, done: false },
        { message: { role: "assistant", content: "shipped." }, done: true },
      ),
    ],
    [
      "responses that name the one before",
      lines(
        {
          request: { input: ASK },
          response: {
            id: "r1",
            output: [{ type: "function_call", call_id: "c1", name: "find_order", arguments: json(args) }],
          },
        },
        {
          request: {
            previous_response_id: "r1",
            input: [{ type: "function_call_output", call_id: "c1", output: FOUND }],
          },
          response: { id: "r2", output: [answer] },
        },
      ),
    ],
    ["LangChain messages", [human, lcCall, lcResult, lcAnswer]],
    ["a LangChain run tree", { ...root, child_runs: children }],
    ["flat LangChain runs", lines(...children.map((run) => ({ ...run, parent_run_id: "r" })), root)],
    [
      "an AgentExecutor",
      { input: ASK, output: ANSWER, intermediate_steps: [[{ tool: "find_order", tool_input: args }, FOUND]] },
    ],
    [
      "CrewAI",
      {
        raw: ANSWER,
        tasks_output: [
          {
            description: ASK,
            agent: "Clerk",
            raw: ANSWER,
            messages: [
              user,
              {
                role: "assistant",
                content: `Thought: look\nAction: find_order\nAction Input: {"id": 7}\nObservation: ${FOUND}`,
              },
            ],
          },
        ],
      },
    ],
    [
      "AutoGen",
      {
        stop_reason: null,
        messages: [
          { type: "TextMessage", source: "user", content: ASK },
          {
            type: "ToolCallRequestEvent",
            source: "clerk",
            content: [{ id: "c1", name: "find_order", arguments: json(args) }],
          },
          { type: "ToolCallExecutionEvent", source: "clerk", content: [{ call_id: "c1", content: FOUND }] },
          { type: "TextMessage", source: "clerk", content: ANSWER },
        ],
      },
    ],
    [
      "AutoGen 0.2, whose roles are turned round",
      {
        summary: ANSWER,
        chat_history: [
          { role: "assistant", name: "buyer", content: ASK },
          { ...calling, name: "clerk" },
          { role: "tool", name: "buyer", content: FOUND, tool_responses: [returned] },
          { role: "user", name: "clerk", content: ANSWER },
        ],
      },
    ],
    ["GenAI spans in two batches", lines(otlp(...genAi.slice(0, 2)), otlp(...genAi.slice(2)))],
    [
      "flattened attributes",
      otlp(
        span(1, 0, {
          "gen_ai.request.model": "m",
          "gen_ai.prompt.0.role": "user",
          "gen_ai.prompt.0.content": ASK,
          "gen_ai.completion.0.tool_calls.0.name": "find_order",
          "gen_ai.completion.0.tool_calls.0.arguments": args,
        }),
        span(2, 0, { "openinference.span.kind": "TOOL", "tool.name": "find_order", "output.value": FOUND }),
        span(3, 0, { "openinference.span.kind": "LLM", "llm.output_messages.0.message.content": ANSWER }),
      ),
    ],
    [
      "a graph that was given a pair of role and text",
      { ...root, inputs: { messages: [["user", ASK]] }, child_runs: children },
    ],
    [
      "a tool's run whose arguments are as Python prints them",
      { ...root, inputs: { input: ASK }, outputs: { output: ANSWER }, child_runs: [children[1]] },
    ],
    [
      "Gemini's automatic function calling",
      {
        candidates: [{ content: { parts: [{ text: ANSWER }] } }],
        automatic_function_calling_history: gemini,
      },
    ],
    [
      "a Gemini stream",
      lines(
        { contents: gemini },
        ...["It has ", "shipped."].map((text) => ({
          responseId: "r",
          candidates: [{ content: { parts: [{ text }] } }],
        })),
      ),
    ],
    [
      "Gemini's history of a stream",
      [...gemini, ...["It has ", "shipped."].map((text) => ({ role: "model", parts: [{ text }] }))],
    ],
    ["a response under another name", { input: [user, calling, returned], output: completion(answer) }],
    ["messages with their output", { messages: [user], output: [calling, returned, answer] }],
    ["messages with a verdict", { messages: openAi, result: "passed" }],
    [
      "requests whose system prompt changes",
      exchanges.map(({ request, response }, at) => ({
        request: { messages: [{ role: "system", content: `It is 9:0${at}.` }, ...request.messages] },
        response,
      })),
    ],
    [
      "the history of OpenAI's Agents SDK",
      [
        user,
        { type: "function_call", id: "fc", callId: "c1", name: "find_order", arguments: json(args) },
        { type: "function_call_result", callId: "c1", output: { type: "text", text: FOUND } },
        answer,
      ],
    ],
    [
      "CrewAI, with an action in bold",
      [
        {
          description: ASK,
          agent: "Clerk",
          raw: ANSWER,
          messages: [
            {
              role: "assistant",
              content: `**Action:** find_order\n\n**Action Input:** {'id': 7}\nObservation: ${FOUND}`,
            },
          ],
        },
      ],
    ],
    ["AutoGen's summary of its calls", [asked, summary]],
    ["AutoGen's Response", { inner_messages: [asked, ...autoGenWork], chat_message: summary }],
    [
      "an AutoGen team's state",
      { agent_states: { clerk: {}, manager: { message_thread: [asked, ...autoGenWork, ranCode, summary] } } },
    ],
    [
      "a bare history of AutoGen 0.2",
      [
        { role: "assistant", name: "buyer", content: ASK },
        calling,
        { role: "tool", name: "buyer", content: FOUND, tool_responses: [returned] },
        { role: "user", name: "clerk", content: ANSWER },
      ],
    ],
    [
      "a tool's span as OpenLLMetry writes it",
      otlp(
        span(
          1,
          0,
          {
            "gen_ai.operation.name": "invoke_agent",
            "gen_ai.input.messages": [user],
            "gen_ai.output.messages": [answer],
          },
          9,
        ),
        span(2, 1, {
          "traceloop.span.kind": "tool",
          "traceloop.entity.name": "find_order",
          "traceloop.entity.input": { args: [], kwargs: args },
          "traceloop.entity.output": { output: lcResult },
        }),
      ),
    ],
    ["spans that show a call only in the next prompt", forgetful],
    [
      "tau-bench's ReAct strategy",
      [
        {
          task_id: 3,
          reward: 1,
          traj: [
            user,
            {
              role: "assistant",
              content: `Thought:\nLook.\nAction:\n${json({ name: "find_order", arguments: args })}`,
            },
            { role: "user", content: `API output: ${FOUND}` },
            { role: "assistant", content: `Action:\n${json({ name: "respond", arguments: { content: ANSWER } })}` },
          ],
        },
      ],
    ],
    [
      "tau2-bench, whose user has tools",
      [
        {
          task_id: 3,
          reward_info: { reward: 1 },
          messages: [{ ...calling, role: "user" }, { ...returned, requestor: "user" }, ...openAi],
        },
      ],
    ],
    ["tau-bench", [{ task_id: 3, reward: 1, traj: openAi }]],
    ["UTF-16", Buffer.from(`\ufeff${lines(...openAi).replaceAll("\n", "\r\n")}`, "utf16le")],
    ["gzip with a byte-order mark", gzipSync(`\ufeff${json(openAi)}`)],
  ])("%s", ([, content]) => expect(read(content).map(storyOf)).toEqual([STORY]));
});

it.for<[string, unknown]>([
  ["lines", lines({ messages: openAi }, { messages: openAi })],
  ["lists", [openAi, openAi]],
  ["a wrapper", { conversations: [{ messages: openAi }, { messages: openAi }] }],
  ["a mapping of ids", { a: openAi, b: openAi }],
  ["one log of requests", lines(...exchanges, ...exchanges)],
  [
    "interleaved sessions",
    lines(...openAi.flatMap((message) => ["a", "b"].map((session_id) => ({ session_id, ...message })))),
  ],
])("tells conversations apart in %s", ([, content]) => expect(read(content).map(storyOf)).toEqual([STORY, STORY]));

it("keeps apart conversations that differ only in a call's arguments", () => {
  const other = JSON.parse(json(exchanges).replaceAll(":7", ":8"));
  const stories = read([exchanges[0], other[0], exchanges[1], other[1]]).map(storyOf);
  expect(stories).toEqual([STORY, STORY.map((line) => line.replace("7", "8"))]);
});

describe("what a model says as it calls a tool comes before the call", () => {
  const REMARK = "One moment.";
  const remarking = { ...calling, content: REMARK };
  const items = [
    { type: "reasoning" },
    { type: "message", role: "assistant", content: REMARK },
    { type: "function_call", call_id: "c1", name: "find_order", arguments: json(args) },
  ];
  const output = { type: "function_call_output", call_id: "c1", output: FOUND };
  it.for<[string, unknown]>([
    [
      "in the Responses API",
      [
        { request: { input: [user] }, response: { output: items } },
        { request: { input: [user, ...items, output] }, response: { output: [answer] } },
      ],
    ],
    [
      "in a graph's run",
      {
        ...root,
        outputs: { messages: [user, remarking, returned, answer] },
        child_runs: children.with(0, { ...children[0]!, outputs: completion(remarking) } as never),
      },
    ],
    [
      "in spans whose times overlap, under a step that joins its texts",
      otlp(
        span(1, 0, { ...chat([user], text("assistant", REMARK + ANSWER)), "gen_ai.operation.name": "invoke_agent" }, 9),
        span(2, 1, chat([user], remarking), 5),
        ...genAi.slice(1, 3),
      ),
    ],
  ])("%s", async ([, content]) => {
    expect(read(content).map(storyOf)).toEqual([STORY.toSpliced(1, 0, `assistant: ${REMARK}`)]);
    expect([...(await verdicts(content, { max_steps: 3 })), ...(await verdicts(content, { max_steps: 2 }))]).toEqual([
      true,
      false,
    ]);
  });
});

it("orders the runs of one millisecond, though they are listed newest first", async () => {
  const ran = (name: string, micro: number) => ({
    name,
    run_type: "tool",
    parent_run_id: "r",
    start_time: `2026-01-01T00:00:01.000${micro}`,
  });
  expect(await verdicts([ran("b", 900), ran("a", 100), root], { tool_sequence: ["a", "b"] })).toEqual([true]);
});

it("counts a crew's tokens", async () => {
  const crew = {
    tasks_output: [{ description: ASK, raw: ANSWER, messages: openAi }],
    token_usage: { prompt_tokens: 90, completion_tokens: 10 },
  };
  expect(await verdicts(crew, { max_tokens: 100, not: { max_tokens: 99 } })).toEqual([true, true]);
});

it("reads the quotes, truths and tuples of a Python dict", () => {
  const input = String.raw`{'a': "it's (None)", 'b': 'say "it\'s"\n', 'c': (True, None)}`;
  expect(read({ run_type: "tool", name: "f", inputs: { input } })[0]?.events[1]).toMatchObject({
    arguments: { a: "it's (None)", b: `say "it's"\n`, c: [true, null] },
  });
});

it("counts calls that are listed beside the messages", async () => {
  const log = { messages: [user, answer], tool_calls: [{ name: "refund" }] };
  expect(await verdicts(log, { tool_not_called: ["refund"] })).toEqual([false]);
});

it("reads each session of an MCP log, as JSON or as text", () => {
  const logged = rpc.map(
    (one) => `2026-01-01T00:00:00.000Z [shop] [info] Message from client: ${json(one)} { metadata: undefined }`,
  );
  expect(read(lines(...rpc, ...rpc)).map(storyOf)).toEqual([[CALL], [CALL]]);
  const mixed = rpc.flatMap((body) => ["a", "b"].map((session_id) => ({ session_id, body })));
  expect(read(mixed).map(storyOf)).toEqual([[CALL], [CALL]]);
  expect(read(logged.join("\n")).map(storyOf)).toEqual([[CALL]]);
});

describe("a check of what was not recorded is unknown", () => {
  const checks = { tool_not_called: ["refund"], output_not_contains: ["sorry"], max_tokens: 100 };
  const crewLog = ["started", `completed", output="${ANSWER}`]
    .map((status) => `2026-01-01 00:00:00: task_name="None", task="${ASK}", agent="Clerk", status="${status}"\n`)
    .join("");
  it.for<[string, unknown, (boolean | null)[]]>([
    ["requests with usage", exchanges, [true, true, true]],
    ["usage for only the last call", exchanges[1], [true, true, null]],
    ["MCP", rpc, [true, null, null]],
    ["a result with no call, after one that has", [...openAi, { ...returned, tool_call_id: "c2" }], [null, true, null]],
    ["an older summary of AutoGen's", [asked, { ...summary, tool_calls: [], results: [] }], [null, true, null]],
    ["a run whose children were not fetched", { ...root, child_run_ids: ["a"] }, [null, true, null]],
    ["spans that show a call only in the next prompt", forgetful, [null, true, null]],
    ["CrewAI's log", crewLog, [null, true, null]],
    ["spans whose root has not come", otlp(...genAi.slice(0, 3)), [null, null, null]],
    ["spans with no content", otlp(span(1, 0, { "gen_ai.operation.name": "chat" })), [null, null, null]],
  ])("%s", async ([, content, expected]) => expect(await verdicts(content, checks)).toEqual(expected));

  it("arguments that a span left out", async () => {
    const bare = otlp(span(1, 0, { "gen_ai.tool.name": "refund" }));
    expect(
      await verdicts(bare, { tool_called: ["refund"], not: { tool_args_match: { refund: { amount: 5 } } } }),
    ).toEqual([true, null]);
  });
});

const deep = `${'{"a":'.repeat(201)}1${"}".repeat(201)}`;

it.for([`{"resourceSpans": [], "more": ${deep}}`, json(otlp(span(1, 0, { "gen_ai.tool.call.arguments": deep })))])(
  "limits the nesting of a gzipped export %#",
  (body) => {
    const headers: [string, string][] = [
      ["content-type", "application/json"],
      ["content-encoding", "gzip"],
    ];
    expect(() => readExport(gzipSync(body), headers)).toThrow("nested more than 200 deep");
  },
);

it.for([
  ["", "is empty"],
  ["a,b\n1,2", "line 1 is not valid JSON"],
  [json({ name: "shop", scripts: {} }), "holds no conversation"],
  [`${lines(user, answer)}\n{"role": "us`, "line 3 is not valid JSON"],
  [lines(user, { note: 1 }), "record 2 is not a message"],
  [json({ messages: [user, { role: "narrator" }] }), "message 2 has no role"],
  [json([user, { role: "assistant", content: [{ toolRun: { name: "refund" } }] }]), "may be a tool call"],
  [json([user, { ...calling, tool_calls: [{ name: "f", arguments: deep }] }]), "nested more than 200 deep"],
  [json(otlp(span(1, 0, {}))), "no span follows the GenAI conventions"],
  [json({ simulations: [{ scenario_id: "a", checks: [] }] }), "--trace"],
])("refuses %j", ([content, why]) => {
  expect(readConversations("log", content!)).toEqual({
    conversations: [],
    problems: [{ severity: "error", file: "log", message: expect.stringContaining(why!) }],
  });
});
