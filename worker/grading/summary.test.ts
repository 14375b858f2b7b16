import { expect, it } from "vitest";
import { summarize } from "./summary.ts";

const STATUS = { p: "passed", f: "failed", e: "errored" } as const;
const trials = (scenario_id: string, letters: string) =>
  [...letters].map((letter) => ({ scenario_id, status: STATUS[letter as keyof typeof STATUS] }));

it("averages pass^k over the scenarios that have k verdicts", () => {
  expect(summarize([...trials("a", "pppf"), ...trials("b", "pfee"), ...trials("c", "eeeee")])).toEqual({
    total: 13,
    passed: 4,
    failed: 2,
    errored: 7,
    pass_rate: 4 / 6,
    pass_k: { 1: 0.625, 2: 0.25, 3: 0.25, 4: 0, 5: null },
  });
});

it("has no rates without verdicts", () => {
  expect(summarize(trials("a", "e"))).toMatchObject({ pass_rate: null, pass_k: { 1: null } });
});

it("does not overflow on many trials", () => {
  expect(summarize(trials("a", `${"p".repeat(1199)}f`)).pass_k[600]).toBeCloseTo(0.5);
});
