import type { SimulationResult, Verdict } from "../../core/schema/report.ts";
import { type Decision, describeDecision, type Review, type ReviewPolicy } from "../../core/schema/review.ts";
import type { Storage } from "../db/database.ts";
import { getResult, replaceResult } from "../db/runs.ts";
import { openReview } from "../grading/review-rules.ts";

const STATES = { confirm: "confirmed", edit: "edited", reject: "rejected", timeout: "timed_out" } as const;
const OPPOSITE = { passed: "failed", failed: "passed", errored: "errored" } as const;

/** What the last person to look at this very simulation took its verdict to be. */
function personsVerdict({ decisions, original }: Review): Verdict | null {
  const own = decisions.filter(({ by, on }) => by !== null && !on);
  const last = own.at(-1);
  return last?.action === "reject" ? OPPOSITE[own.at(-2)?.status ?? original.status] : (last?.status ?? null);
}

/** Adds a decision to a result's history, and gives the result the status that it leaves. The checks stay as they were. */
export async function recordDecision(
  storage: Storage,
  result: SimulationResult,
  decision: Decision,
): Promise<SimulationResult> {
  const before = result.review ?? openReview(result, ["manual"]);
  const review: Review = {
    ...before,
    state: decision.rerun ? "rerunning" : STATES[decision.action],
    decisions: [...before.decisions, decision],
  };
  const { status } = decision;
  const said = describeDecision(decision);
  const isAsItWas = status === review.original.status && decision.action !== "reject";
  const error = isAsItWas ? review.original.error : status === "passed" ? null : said;
  const decided = { ...result, status, error, review };
  await replaceResult(storage, decided, personsVerdict(review));
  return decided;
}

export async function timeOut(storage: Storage, id: string, { on_timeout }: ReviewPolicy): Promise<SimulationResult> {
  const result = await getResult(storage, id);
  // A review that nobody answered must not turn a failure into a pass.
  const status =
    on_timeout === "keep" || result.status === "failed" ? result.status : on_timeout === "fail" ? "failed" : "errored";
  return recordDecision(storage, result, { action: "timeout", by: null, at: new Date().toISOString(), status });
}
