import { expect, it } from "vitest";
import { endpointOf } from "./endpoints.ts";
import { readCall } from "./read-call.ts";

async function read(url: string, asked: object, reply: object) {
  const body = (given: object) => {
    const bytes = new TextEncoder().encode(JSON.stringify(given));
    return { bytes, size: bytes.length, headers: [] };
  };
  const request = { method: "POST", url, ...body(asked) };
  return (await readCall(endpointOf(request, true)!, { at: 0, request, response: { status: 200, ...body(reply) } }))
    .call;
}
const chat = (message: object, usage?: object) =>
  read(
    "https://api.openai.com/v1/chat/completions",
    { model: "gpt-4o", messages: [], tools: [{ function: { name: "pay" } }] },
    { choices: [{ message }], usage },
  );

it.each([
  ["[pay(amount=5)]", true],
  ["```py\npay(amount=5)\n```", true],
  ["<pay><amount>5</amount></pay>", true],
  ['{"tool": "pay", "amount": 5}', true],
  ['{"intent": "pay"}', false],
  ["You can pay (by card) or <b>wait</b>.\nprint(end=1)", false],
])("the text %j may be a call: %s", async (content, isUnread) => {
  expect(Boolean((await chat({ content })).unread)).toBe(isUnread);
});

it("has not read the calls inside a call, or one that Gemini left out", async () => {
  const wrapped = await chat({ tool_calls: [{ function: { name: "multi_tool_use.parallel", arguments: "{}" } }] });
  expect(wrapped.unread).toContain("inside another call");
  const url = "https://generativelanguage.googleapis.com/v1/models/gemini-2.5-flash:generateContent";
  const dropped = await read(url, { contents: [] }, { candidates: [{ finishReason: "MALFORMED_FUNCTION_CALL" }] });
  expect(dropped.unread).toContain("MALFORMED_FUNCTION_CALL");
});

it("counts cached tokens that the total leaves out", async () => {
  const usage = { prompt_tokens: 10, completion_tokens: 5, total_tokens: 15, cache_read_input_tokens: 900 };
  expect((await chat({ content: "Hi" }, usage)).tokens).toMatchObject({ input: 910, output: 5 });
});
