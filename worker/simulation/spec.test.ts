import { expect, it } from "vitest";
import { runOptionsOf } from "../../core/schema/run-options.ts";
import { type RunSpec, upgraded } from "./spec.ts";

it("keeps the limit on cost of a run that 0.1.0 stored, for its rerun", () => {
  const stored = upgraded({ maxCost: 2, isInteractive: true } as unknown as RunSpec);
  expect(runOptionsOf(stored)).toEqual({ max_cost_usd: 2, interactive: true });
  expect(runOptionsOf(stored, "rerun")).toEqual({ max_cost_usd: 2 });
});
