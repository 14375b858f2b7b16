import { expect, it } from "vitest";
import { wrapTool } from "../sdk/tool.ts";
import { ToolRuntime } from "../sdk/tool-runtime.ts";

const refund = wrapTool(async function refund() {}, { stub: () => undefined });

async function callsOf(agent: () => void): Promise<string[]> {
  const runtime = new ToolRuntime({}, {}, () => Promise.reject());
  await runtime.act(async () => agent());
  await runtime.finish();
  runtime.leave();
  return runtime.calls.map(({ name }) => name);
}

it("sees a tool that timers call after the reply", async () => {
  expect(await callsOf(() => setTimeout(() => setTimeout(refund, 30), 30))).toEqual(["refund"]);
});

it("does not wait for a long timer, or for ever for a heartbeat", async () => {
  const timers: NodeJS.Timeout[] = [];
  const beat = () => timers.push(setTimeout(beat, 5));
  const calls = await callsOf(() => timers.push(setTimeout(refund, 600_000), setTimeout(beat, 5)));
  timers.forEach(clearTimeout);
  expect(calls).toEqual([]);
});
