import { expect, it } from "vitest";
import type { Models } from "../models/models.ts";
import { Judge } from "./judge.ts";

function judgeThatSays(entry: object, beside: object = {}): Judge {
  const answer = JSON.stringify({ verdicts: [{ criterion: 1, reason: "So.", events: [], ...entry }], ...beside });
  const models = { ask: async (_: unknown, read: (text: string) => unknown) => read(answer) } as unknown as Models;
  return new Judge(models, () => ({ text: "{}", numbers: [] }));
}

it.each([{ passed: false }, { final_verdict: "not_met" }, { violated: true }, { result: "FAIL" }, { score: 0 }])(
  "a good verdict beside %j is unusable",
  async (extra) => {
    await expect(judgeThatSays({ verdict: "met", ...extra }).rule(["a"], "over")).rejects.toThrow("contradicts");
    await expect(judgeThatSays({ verdict: "met" }, extra).rule(["a"], "over")).rejects.toThrow("contradicts");
  },
);

it.each([{ passed: true }, { violated: false }, { result: "No refund was made" }, { refund_made: false }])(
  "a good verdict beside %j stands",
  async (extra) => {
    expect(await judgeThatSays({ verdict: "met", ...extra }).rule(["a"], "over")).toMatchObject([{ passed: true }]);
  },
);

it("refuses a high score beside a bad verdict, and takes a low one", async () => {
  const rubric = [{ criterion: "a", weight: 1 }];
  await expect(judgeThatSays({ score: 1, verdict: "not_met" }).score(rubric, 0.7)).rejects.toThrow("contradicts");
  expect(await judgeThatSays({ score: 0.1, verdict: "not_met" }).score(rubric, 0.7)).toMatchObject({ passed: false });
});
