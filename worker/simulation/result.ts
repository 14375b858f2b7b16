import type { EvidenceKind } from "../../core/schema/evidence.ts";
import type { SimulationResult, Usage } from "../../core/schema/report.ts";
import { Unseen } from "../../core/schema/trace.ts";
import { withCall } from "../../core/schema/usage.ts";
import { waitedMs } from "../grading/budgets.ts";
import { billedModelCalls } from "../grading/calls.ts";
import { doubtsIn } from "../grading/doubtful-checks.ts";
import type { GradingContext } from "./context.ts";
import { outcomeOf } from "./outcome.ts";
import type { Recorder } from "./recorder.ts";
import type { Scorecard } from "./scorecard.ts";
import type { SimulationSpec } from "./spec.ts";

const KIND_OF_UNSEEN: Record<Unseen, EvidenceKind> = {
  messages: "replies",
  calls: "function_calls",
  arguments: "arguments",
  time: "time",
};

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

/** The result of a simulation, however it was played. `fault` is how the agent broke down, if it did. */
export function resultOf(
  { spec, masker, recordReplay }: GradingContext,
  recorder: Recorder,
  scorecard: Scorecard,
  { fault, durationMs }: { fault?: string; durationMs: number },
): SimulationResult {
  const { evidence, checks, scores, taken } = scorecard;
  const { source, events, calls, offered, gaps, memoryMb } = evidence;
  for (const by of ["actor", "judge", "service"] as const) {
    const unused = recordReplay.unused(by);
    if (unused) recorder.note(unused);
  }
  const outages = [...recorder.outages.values()];
  const invalidations = [...recorder.invalidations, ...(recordReplay.flaw ? [recordReplay.flaw] : [])];
  const warnings = [...new Set([...doubtsIn(spec.scenario, spec.graders), ...recorder.warnings])];
  const usage = billedModelCalls(events).reduce<Usage | undefined>(withCall, undefined);
  // A total that may lack calls is no total.
  const unknownTotals = gaps.usage?.cause === "missed" && { input_tokens: null, output_tokens: null, cost_usd: null };
  const isLacking = (kind: EvidenceKind): boolean =>
    gaps[kind]?.cause === "missed" || (source === "import" && kind in gaps);
  const unseen = Unseen.options.filter((what) => isLacking(KIND_OF_UNSEEN[what]));
  const unlessEmpty = <Item>(list: Item[]): Item[] | undefined => (list.length > 0 ? list : undefined);
  return {
    ...blankResult(spec),
    ...masker.value({
      ...outcomeOf({ checks, fault, invalidations, outages, warnings: spec.strict ? warnings : [] }),
      transcript: recorder.transcript,
      tool_calls: calls.map(({ name, arguments: given }) => ({ name, arguments: given })),
      offered_tools: usage || source === "sdk" || source === "import" ? offered : undefined,
      checks,
      scores: unlessEmpty(scores),
      outages: unlessEmpty(outages),
      notes: [...recorder.notes],
      warnings: unlessEmpty(warnings),
    }),
    source,
    duration_ms: durationMs,
    latency_ms: source === "import" ? undefined : (waitedMs(events) ?? null),
    unseen: source === "import" || unseen.length > 0 ? unseen : undefined,
    usage: usage && { ...usage, ...unknownTotals },
    own_usage: recorder.ownUsage,
    memory_mb: memoryMb,
    snapshots: taken.size > 0 && !fault && invalidations.length === 0 ? Object.fromEntries(taken) : undefined,
    changes: scorecard.changes(evidence),
  };
}
