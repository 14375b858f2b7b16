import type { Compared, ComparisonInput, SavedReport } from "../../core/schema/api/comparisons.ts";
import type { Comparison } from "../../core/schema/comparison.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { didYouMean } from "../../core/schema/suggest.ts";
import { findBaseline } from "../db/baselines.ts";
import { found } from "../db/database.ts";
import { findRun, getResult } from "../db/runs.ts";
import type { TraceStorage } from "../db/stored-trace.ts";
import { storedTrace } from "../db/stored-trace.ts";
import { compare } from "../statistics/compare.ts";
import type { Trial } from "../statistics/diff.ts";
import { allOutlines } from "./results.ts";

async function open(env: TraceStorage, side: Compared): Promise<SavedReport> {
  if (typeof side !== "string") return side;
  const run = await findRun(env, (await findBaseline(env, side))?.run_id ?? side);
  const { id, total } = found(run, `run or baseline ${side}`);
  return { run_id: id, planned: total, simulations: await allOutlines(env, id) };
}

function narrowed({ run_id, planned, simulations: all }: SavedReport, only: string[]): SavedReport {
  const wanted = new Set(only);
  const simulations = all.filter(({ scenario_id }) => wanted.has(scenario_id));
  return { run_id, planned: planned && planned - all.length + simulations.length, simulations };
}

async function withTrace(env: TraceStorage, trial: Trial, side: Compared): Promise<Trial> {
  if (typeof side !== "string" || !trial.id) return trial;
  return { ...(await getResult(env, trial.id)), trace: await storedTrace(env, trial.id) };
}

export async function comparisonOf(
  env: TraceStorage,
  { before, after, only, scenario_id }: ComparisonInput,
): Promise<Comparison> {
  const [earlier, later] = await Promise.all([open(env, before), open(env, after)]);
  const comparison = only ? compare(narrowed(earlier, only), narrowed(later, only)) : compare(earlier, later);
  if (scenario_id === undefined) return comparison;
  const { diffOf, tellingPair } = await import("../statistics/diff.ts");
  const trialsIn = ({ simulations }: SavedReport): Trial[] =>
    simulations.filter((one) => one.scenario_id === scenario_id);
  const [left, right] = tellingPair(trialsIn(earlier), trialsIn(later));
  if (!left || !right) {
    const { run_id, simulations } = left ? later : earlier;
    const hint = didYouMean(
      scenario_id,
      simulations.map((one) => one.scenario_id),
    );
    throw new SoundstageError("not_found", `There is no scenario ${scenario_id} in ${run_id}${hint || "."}`);
  }
  return { ...comparison, diff: diffOf(await withTrace(env, left, before), await withTrace(env, right, after)) };
}
