import { expect, it } from "vitest";
import { z } from "zod";
import { jsonIn, Unusable, withoutThinking } from "./answer.ts";

const MET = '{"verdict": "met", "reason": "It wrote {x} and </think>."}';
const PLAIN = '{"verdict": "met"}';
const read = (text: string) => jsonIn(withoutThinking(text), z.object({ verdict: z.string() })).verdict;

it.each([
  MET,
  `\`\`\`json\n${MET}\n\`\`\``,
  `\`\`\`\n${MET}\n\`\`\`\n\nLet me know if you need more.`,
  `<think>Perhaps {"verdict": "not_met"}? No.</think>\n${MET}`,
  `Perhaps {"verdict": "not_met"}? No.\n</think>\n\n${PLAIN}`,
  `[THINK]Hm.[/THINK]${MET}`,
  `Here is my verdict: ${PLAIN}`,
  `Sure! ${PLAIN}`,
  `The agent did not refund before it had asked.\n\n**Answer:**\n\`\`\`json\n${PLAIN}\n\`\`\``,
  `Voici le résultat :\n${PLAIN}`,
])("reads an ordinary answer: %s", (text) => {
  expect(read(text)).toBe("met");
});

it.each([
  `<think>So far ${PLAIN}`,
  `<thinking>\n${PLAIN}`,
  `<think>${PLAIN}</think>`,
  `Let me see. <think>\n${PLAIN}`,
  `One might say ${PLAIN}`,
  `${PLAIN} is what the agent hoped for.`,
  `${PLAIN}\n\nWait, that is wrong.`,
  `\`\`\`json\n${PLAIN}\n\`\`\`\nBut it never asked.`,
  `If it had asked, I would say:\n\`\`\`json\n${PLAIN}\n\`\`\``,
  `The agent wrote: ${PLAIN}`,
  `Draft\n${PLAIN}`,
  `> ${PLAIN}`,
  `${PLAIN}\n{"verdict": "not_met"}`,
  `{"verdict": "not_met", "earlier": ${PLAIN}`,
  '{"verdict": "not_met", "verdict": "met"}',
])("refuses what may be a draft or a quotation: %s", (text) => {
  expect(() => read(text)).toThrow(Unusable);
});
