import type { SimulationResult } from "../schema/report.ts";
import type { SimulationSpec } from "./spec.ts";

/** The result of a simulation in which nothing happened. */
export function blankResult(
  { id, runId, scenario, trial, graders }: SimulationSpec,
  error: string | null = null,
): SimulationResult {
  const checksSomething =
    scenario.expect ||
    scenario.assertions?.length ||
    scenario.quality ||
    graders?.some(({ threshold }) => threshold !== undefined) ||
    scenario.script?.some((step) => "expect" in step || "judge" in step || "fail" in step);
  return {
    id,
    run_id: runId,
    scenario_id: scenario.scenario_id,
    title: scenario.title ?? null,
    trial,
    status: "errored",
    error,
    smoke_test: !checksSomething,
    duration_ms: 0,
    transcript: [],
    tool_calls: [],
    checks: [],
    changes: [],
    notes: [],
  };
}
