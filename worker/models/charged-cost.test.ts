import { expect, it } from "vitest";
import type { ModelCall } from "../../core/schema/trace.ts";
import { costOf } from "./cost.ts";
import { billOf } from "./protocols/usage.ts";

it.each([
  [undefined, 2.5],
  [0.1, 2.5],
  ["free", 2.5],
  [9, 9],
  [{ total_cost: 9 }, 9],
])("a call that a proxy prices at %j costs %d", async (cost, dollars) => {
  const bill = billOf({ prompt_tokens: 1e6, completion_tokens: 0, cost });
  const call = { model: "gpt-4o", tokens: bill?.tokens } as ModelCall;
  expect(await costOf(call, new URL("https://proxy.example"), bill)).toBe(dollars);
});
