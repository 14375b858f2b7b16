import { createHash } from "node:crypto";
import type { CheckResult, SimulationResult, Verdict } from "../../core/schema/report.ts";
import { type Review, ReviewPolicy } from "../../core/schema/review.ts";
import { all } from "./truth.ts";

const JUDGED = ["judge", "judge_rubric", "assertions", "quality"];
const OF_STATE = ["state", "no_other_changes"];

function verdictOf(checks: CheckResult[], names: string[]): Verdict | null {
  const own = checks.filter(({ name }) => names.includes(name));
  const passed = own.length > 0 ? all(own.map((check) => check.passed)) : null;
  return passed === null ? null : passed ? "passed" : "failed";
}

export function openReview({ status, error, checks }: SimulationResult, reasons: Review["reasons"]): Review {
  return { state: "pending", reasons, original: { status, error }, judge: verdictOf(checks, JUDGED), decisions: [] };
}

/** The review that a fresh result needs, if a rule puts it in the queue. */
export function reviewFor(
  result: SimulationResult,
  {
    review: policy = ReviewPolicy.parse({}),
    seed,
    rejected,
  }: { review?: ReviewPolicy; seed: string; rejected?: string },
): Review | undefined {
  const { checks, scenario_id, trial, status } = result;
  const [judge, state] = [verdictOf(checks, JUDGED), verdictOf(checks, OF_STATE)];
  const draw = (): number =>
    createHash("sha256").update(`${seed}/review/${scenario_id}/${trial}`).digest().readUInt32BE() / 2 ** 32;
  const rules: Record<Exclude<Review["reasons"][number], "manual">, unknown> = {
    low_confidence: checks.some(({ confidence = 1 }) => confidence < policy.confidence_below),
    disagreement: policy.disagreement && judge && state && judge !== state,
    sampled: status !== "errored" && policy.share > 0 && draw() < policy.share,
    rerun: rejected,
  };
  const reasons = (Object.keys(rules) as (keyof typeof rules)[]).filter((reason) => rules[reason]);
  return reasons.length > 0 ? { ...openReview(result, reasons), origin: rejected } : undefined;
}
