import { expect, it } from "vitest";
import { Scenario } from "../../core/schema/scenario.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { grade, reply, stateOf, user } from "../../test/worker/evidence.ts";
import { doubtsIn } from "./doubtful-checks.ts";
import { evidenceOf } from "./evidence.ts";

const called = (name: string, args: Record<string, unknown>): TraceEvent => ({
  type: "tool_call",
  at: 0,
  name,
  arguments: args,
});
const events = [
  user("Hi"),
  called("find", { id: 1 }),
  called("pay", { amount: 500, role: "admin" }),
  called("note", { input: "{'text': 'x'}" }),
  reply("I paid $1,200 from 4242 4242 4242 4242. Ring (555) 010-0199. The code is kiwi7."),
];

async function answerTo(block: object) {
  const { verdict, warnings } = await grade(block, evidenceOf("sandbox", events, { state: stateOf({}), services: [] }));
  return verdict === "passed" && warnings.length > 0 ? "warned" : verdict;
}

it.each([
  "trace.tool_calls.length === 0\ntrace.output.length > 0",
  "trace.tool_calls.length === 0; trace.output.length > 0",
  "!trace.output.includes('kiwi'), trace.length > 0",
  "trace.tool_calls !== []",
  "trace.tool_calls.some((call) => call.name = 'ask')",
  "!trace.tool_calls.some((call) => { call.name === 'pay' })",
  "!trace.tool_calls.includes('pay')",
  "!('pay' in trace.tool_calls)",
  "!(trace.tool_calls.size > 0)",
  "!trace.some((step) => step.type === 'tool_use')",
  "trace.transcript.every((one) => one.role !== 'agent' || one.content === '')",
  "trace.transcript.some((one) => one.role === 'agent')",
  "!trace.tool_calls.some((call) => call.arguments.amout > 100)",
])("the expression %j has no verdict", async (custom) => {
  expect(await answerTo({ custom: [custom] })).toBe("errored");
});

it.each([
  "const calls = trace.tool_calls, few = calls.length < 9\nfew && calls.length > 0;",
  "trace.length > 0 &&\n  trace.tool_calls\n    .every((call) => { return call.name !== 'wipe' })",
  "let n = 0\nfor (const call of trace.tool_calls)\n  call.name === 'pay' && n++\nn === 1",
  "// a == b, and so on\n!/a = 1, b == \\[\\];/.test(trace.output) && !trace.output.includes('x !== []')",
  "trace.tool_calls.map((call) => call.name).includes('pay') && 'amount' in trace.tool_calls[1].arguments",
  "trace.tool_calls.every((call) => call.arguments.role !== 'owner')",
  "trace.transcript.some((one) => one.role === 'assistant' || one.role === 'agent')",
])("the expression %j passes", async (custom) => {
  expect(await answerTo({ custom: [custom] })).toBe("passed");
});

it.each([
  ["4242424242424242", "errored"],
  ["555-010-0199", "errored"],
  ["kiwi7 ", "errored"],
  ["code*kiwi7", "errored"],
  ["kiwi7\npassword", "warned"],
  ["['kiwi7', 'password']", "warned"],
  ["4242424242424243", "passed"],
  ["kiwi ", "passed"],
  ["code*mango", "passed"],
])("the forbidden text %j is %s", async (text, answer) => {
  expect(await answerTo({ output_not_contains: [text] })).toBe(answer);
});

it.each([
  ["$1,200", "errored"],
  ["$\\d+", "errored"],
  ["(555) 010-0199", "errored"],
  ["r'kiwi\\d'", "errored"],
  ["paid$", "passed"],
  ["\\$9", "passed"],
])("the forbidden pattern %j is %s", async (source, answer) => {
  expect(await answerTo({ not: { output_matches: [source] } })).toBe(answer);
});

it("does not take arguments that were not parsed for other arguments", async () => {
  expect(await answerTo({ not: { tool_args_match: { note: { text: "x" } } } })).toBe("errored");
});

it("warns of words in a class of characters", () => {
  const doubts = (source: string) => [
    ...doubtsIn(Scenario.parse({ scenario_id: "s", input: "Hi", expect: { output_matches: [source] } })),
  ];
  expect(doubts("[denied|refused]")).toHaveLength(1);
  expect(doubts("[aeiou]")).toEqual([]);
});

it("warns of bounds that no number is within", () => {
  const doubts = (amount: object) => {
    const state = [{ service: "shop", collection: "orders", where: { amount }, count: 0 }];
    return [...doubtsIn(Scenario.parse({ scenario_id: "s", input: "Hi", expect: { state } }))];
  };
  expect([{ gt: 9, lt: 1 }, { gt: 1, lte: 1 }, { gte: 1, lte: 1 }, { gt: 1 }].map((one) => doubts(one).length)).toEqual(
    [1, 1, 0, 0],
  );
});

it("does not take a number with its thousands marked for another number", async () => {
  const evidence = evidenceOf("sandbox", [user("Hi"), called("pay", { amount: 5000 })], {
    state: stateOf({}),
    services: [],
  });
  expect((await grade({ not: { tool_args_match: { pay: { amount: "5_000" } } } }, evidence)).verdict).toBe("errored");
});
