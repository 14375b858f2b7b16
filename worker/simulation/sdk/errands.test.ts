import { expect, test } from "vitest";
import { Errands, ProcessGone } from "./errands.ts";

const { signal } = new AbortController();
const nothing = { calls: [], world: {}, tools: [], notes: [], spoilers: [] };

test("a process that stops pulling has vanished", async () => {
  await expect(new Errands(1).ask({ kind: "reply", transcript: [] }, signal)).rejects.toBeInstanceOf(ProcessGone);
});

test("a repeated answer is not taken for the next errand's", async () => {
  const errands = new Errands();
  const first = errands.ask({ kind: "reply", transcript: [] }, signal);
  errands.give({ ...nothing, number: 1, passed: true });
  await first;
  const second = errands.ask({ kind: "finish", transcript: [] }, signal);
  errands.give({ ...nothing, number: 1, passed: true });
  expect((await errands.pull(1)).errand).toMatchObject({ number: 2, kind: "finish" });
  errands.give({ ...nothing, number: 2, passed: false });
  expect((await second).passed).toBe(false);
});
