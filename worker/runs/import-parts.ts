import type { SimulationBrief } from "../../core/schema/api/runs.ts";
import { messageOf } from "../../core/schema/error.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { simulationId } from "../../core/schema/simulation-id.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { found } from "../db/database.ts";
import { PART, tracesKey } from "../db/imported-traces.ts";
import { saveResults } from "../db/runs.ts";
import { Python } from "../grading/python.ts";
import { reviewFor } from "../grading/review-rules.ts";
import { RecordReplay } from "../models/record-replay.ts";
import { maskingOf } from "../simulation/context.ts";
import { type Ended, gradeImport } from "../simulation/grade-trace.ts";
import { blankResult } from "../simulation/result.ts";
import { type RunSpec, unsealSettings } from "../simulation/spec.ts";
import type { RunsEnv } from "./bindings.ts";

export interface Waiting {
  scenario: Scenario;
  trial: number;
  conversation: Ended;
}

/** Conversations wait here unmasked, since checks see the text as it was. The run deletes them as it ends. */
export const waitingFolder = (runId: string): string => `runs/${runId}/waiting/`;

export async function queueParts(env: RunsEnv, runId: string, waiting: Waiting[]): Promise<void> {
  for (let from = 0; from < waiting.length; from += PART)
    await env.FILES.put(`${waitingFolder(runId)}${from / PART}`, JSON.stringify(waiting.slice(from, from + PART)));
}

/** Grades and stores the part of an import that starts at position `from`. Safe to repeat. */
export async function gradePart(
  env: RunsEnv,
  run: RunSpec,
  from: number,
  cancelled: AbortSignal,
): Promise<SimulationBrief[]> {
  const part = from / PART;
  const waiting: Waiting[] = await found(
    await env.FILES.get(`${waitingFolder(run.runId)}${part}`),
    `part ${part} of ${run.runId}`,
  ).json();
  const { masker, modelSettings } = maskingOf(env, unsealSettings(run, env), run.target);
  const graded: Parameters<typeof saveResults>[1] = [];
  const next = waiting.entries();
  const work = async (): Promise<void> => {
    for (const [at, { scenario, trial, conversation }] of next) {
      const position = from + at;
      const spec = { ...run, id: simulationId(run.runId, position), position, trial, scenario };
      const trace: TraceEvent[] = [];
      const means = {
        spec,
        platform: env,
        python: new Python(env, spec.id),
        events: () => trace,
        masker,
        modelSettings,
        cancelled,
        recordReplay: new RecordReplay("live", masker),
        append: (event: TraceEvent) => void trace.push(event),
      };
      const result = await gradeImport(means, conversation).catch((error) =>
        blankResult(spec, masker.text(messageOf(error))),
      );
      graded[at] = { position, result: { ...result, review: result.review ?? reviewFor(result, spec) }, trace };
    }
  };
  await Promise.all(Array.from({ length: run.concurrency }, work));
  await env.FILES.put(tracesKey(run.runId, part), JSON.stringify(graded.map(({ trace }) => trace)));
  await saveResults(env, graded);
  return graded.map(({ result: { id, scenario_id, trial, status, duration_ms } }) => ({
    id,
    scenario_id,
    trial,
    status,
    duration_ms,
  }));
}
