import { expect, it } from "vitest";
import { readConversations } from "./read-file.ts";

const user = { role: "user", content: "Help me." };
const answer = { role: "assistant", content: "Done." };
const beside = (fields: object) => ({ messages: [user, answer], ...fields });
const span = (id: number, attributes: Record<string, string>) => ({
  traceId: "ab",
  spanId: `0${id}`,
  parentSpanId: id > 1 ? "01" : "",
  name: "chat",
  startTimeUnixNano: `177000000${id}000000000`,
  attributes: Object.entries(attributes).map(([key, stringValue]) => ({ key, value: { stringValue } })),
});
const chat = { "gen_ai.operation.name": "chat" };
const talk = {
  ...chat,
  "gen_ai.input.messages": JSON.stringify([user]),
  "gen_ai.output.messages": JSON.stringify([answer]),
};
const withSpan = (attributes: Record<string, string>) => ({
  resourceSpans: [{ scopeSpans: [{ spans: [span(1, talk), span(2, attributes)] }] }],
});

it.each<[string, unknown, boolean]>([
  ["a tally of tools", beside({ tool_usage: { refund: 1 } }), true],
  ["a tally of none", beside({ tool_usage: { refund: 0, total: 0 } }), false],
  ["a page with more to come", beside({ has_more: true }), true],
  ["the last page", beside({ has_more: false }), false],
  ["a message to a function", [user, { ...answer, recipient: "functions.refund" }, answer], true],
  ["a message to all", [user, { ...answer, recipient: "all" }], false],
  ["a printed Python object", [user, { ...answer, content: "[ToolUseBlock(id='1', input={}, name='refund')]" }], true],
  ["a span that stopped for a call", withSpan({ ...chat, "gen_ai.response.finish_reasons": "tool_calls" }), true],
  ["a span with hidden output", withSpan({ "openinference.span.kind": "LLM", "output.value": "__REDACTED__" }), true],
])("%s may lack a call", (_, content, isPartial) => {
  const [conversation] = readConversations("log", JSON.stringify(content)).conversations;
  expect(conversation?.events.some((event) => event.type === "gap" && event.kinds.includes("function_calls"))).toBe(
    isPartial,
  );
});

it("reads a provider's search for tools as a call", () => {
  const search = [
    { type: "tool_search_call", call_id: "c1", arguments: { paths: ["refund"] } },
    { type: "tool_search_output", call_id: "c1", tools: [] },
  ];
  const { conversations, problems } = readConversations("log", JSON.stringify([user, ...search, answer]));
  expect(problems).toEqual([]);
  expect(conversations[0]?.events).toContainEqual(expect.objectContaining({ type: "tool_call", name: "tool_search" }));
});
