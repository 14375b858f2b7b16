/**
 * Speaks OpenAI's protocol with canned answers, so that the example can be tried with no key. It is not a model: as a
 * judge it approves whatever it is shown. Usage: node stand-in-model.js [PORT]
 */
import { LLMock } from "@copilotkit/aimock";

const call = (/** @type {string} */ name) => ({ toolCalls: [{ name, arguments: '{"id":"A-17"}' }] });
const verdict = { criterion: 1, reason: "A canned verdict of the stand-in.", events: [], verdict: "met" };

/** @type {[RegExp, import("@copilotkit/aimock").FixtureFileResponse][]} The first row that fits the last message answers. */
const ANSWERS = [
  [/^Check lines/, { content: '{"slips":[]}' }],
  [/^<evidence>/, { content: JSON.stringify({ verdicts: [verdict] }) }],
  [/^The conversation has not begun/, { content: "I need order A-17 cancelled." }],
  [/^The conversation so far/, { content: "Yes, go ahead. [END]" }],
  [/^I need order/, call("find_order")],
  [/kettle/, { content: "A-17 is a steel kettle, and has not shipped. Shall I cancel it?" }],
  [/^Yes/, call("cancel_order")],
  [/updated/, { content: "Order A-17 is cancelled." }],
];

const server = new LLMock({ port: Number(process.argv[2] ?? 4010) });
for (const [pattern, answer] of ANSWERS)
  server.on({ predicate: ({ messages }) => pattern.test(String(messages.at(-1)?.content)) }, answer);
console.log(`listening on ${await server.start()}/v1`);
