import type { SimulationResult } from "../../core/schema/report.ts";
import type { Decision, DecisionInput } from "../../core/schema/review.ts";
import type { Verdict } from "../../core/schema/verdict.ts";
import type { Storage } from "../db/database.ts";
import { findBrief, getResult } from "../db/runs.ts";
import { recordDecision } from "./record.ts";

/** Records a person's decision on any ended simulation. A decision on a re-run also settles the simulation that was rejected. */
export async function decide(
  env: Storage & { RUN: { getByName(id: string): { amend(id: string, status: Verdict): Promise<void> } } },
  id: string,
  by: string,
  { action, feedback, ...input }: DecisionInput,
  runAgain: (origin: SimulationResult, feedback: string) => Promise<string>,
): Promise<SimulationResult> {
  const result = await getResult(env, id);
  const originId = result.review?.origin;
  const origin = originId && (await findBrief(env, originId)) ? await getResult(env, originId) : undefined;
  const decision: Decision = {
    action,
    by,
    at: new Date().toISOString(),
    status: action === "reject" ? "errored" : (input.status ?? result.status),
    feedback,
    rerun: input.rerun && feedback ? await runAgain(origin ?? result, feedback) : undefined,
  };
  const decided = await recordDecision(env, result, decision);
  const settled = origin?.review?.decisions.some(({ rerun }) => rerun === id)
    ? [await recordDecision(env, origin, { ...decision, on: id })]
    : [];
  for (const one of [decided, ...settled]) await env.RUN.getByName(one.run_id).amend(one.id, one.status);
  return decided;
}
