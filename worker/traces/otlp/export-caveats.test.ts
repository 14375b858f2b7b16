import { expect, it } from "vitest";
import type { SimulationResult } from "../../../core/schema/report.ts";
import { resourceSpansOf } from "./export.ts";

const exported = (more: object): string =>
  JSON.stringify(resourceSpansOf({ id: "a", scenario_id: "a", status: "passed", ...more } as SimulationResult, []));

it("marks a changed verdict and warnings, and nothing on a plain pass", () => {
  const review = { original: { status: "failed" }, decisions: [{ action: "edit", by: "Ada" }] };
  expect(exported({ review })).toMatch(/original_status.*"failed".*changed_by.*"Ada"/);
  expect(exported({ warnings: ["It never struck."] })).toContain("It never struck.");
  expect(exported({ warnings: [] })).not.toMatch(/original_status|changed_by|warnings/);
});
