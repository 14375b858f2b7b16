import type { SimulationResult } from "../../core/schema/report.ts";
import { simulationId } from "../../core/schema/simulation-id.ts";
import { getResult } from "../db/runs.ts";
import type { TraceStorage } from "../db/stored-trace.ts";
import { storedTrace } from "../db/stored-trace.ts";
import { ASSESSED } from "../grading/assess.ts";
import type { GradingContext } from "./context.ts";
import { gradeTrace } from "./grade-trace.ts";
import { blameOf } from "./outcome.ts";
import { blankResult } from "./result.ts";

/** Judges and scores the same trial of an earlier run, whose other checks stand as they are. */
export async function regrade(
  env: TraceStorage,
  earlierRun: string,
  context: GradingContext,
): Promise<SimulationResult> {
  const { spec } = context;
  const id = simulationId(earlierRun, spec.position);
  const { review, ...stored } = await getResult(env, id);
  const original = { ...stored, ...review?.original };
  const blame = blameOf(original);
  const earlier: SimulationResult = {
    ...original,
    blame,
    source: original.source ?? (spec.code ? "sandbox" : "attached"),
    // A crash of the agent, or an unfair test, stands whatever the graders now say.
    ...(!blame && { checks: original.checks.filter(({ name }) => !ASSESSED.includes(name)), scores: undefined }),
  };
  const judgedOnly = { ...context, spec: { ...spec, scenario: { ...spec.scenario, expect: undefined } } };
  const result = await gradeTrace(judgedOnly, { events: await storedTrace(env, id), earlier });
  return { ...result, notes: original.notes, smoke_test: blankResult(spec).smoke_test };
}
