import type { Source } from "../../core/schema/evidence.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import type { Storage } from "../db/database.ts";
import { found } from "../db/database.ts";
import { stateOfChanges } from "../grading/evidence.ts";
import { priced } from "../models/cost.ts";
import type { GradingContext } from "./context.ts";
import { blameOf } from "./outcome.ts";
import { ownModels } from "./own-models.ts";
import { Recorder } from "./recorder.ts";
import { resultOf } from "./result.ts";
import { Scorecard, type Subject } from "./scorecard.ts";

/** A conversation that has ended, with as much of its result as is known. */
export interface Ended {
  events: TraceEvent[];
  earlier?: Partial<SimulationResult>;
}

/** An export of 0.1.0 does not name its source, and counts as sandboxed only if it shows what only a sandbox sees. */
function sourceOf({ events, earlier = {} }: Ended): Source {
  if (events.some(({ type }) => type === "recording")) return "import";
  if (earlier.source) return earlier.source;
  const isIntercepted = (event: TraceEvent): boolean =>
    ["service_call", "network_call", "log", "step"].includes(event.type) ||
    (event.type === "model_call" && event.by === "agent");
  if (events.some(isIntercepted)) return "sandbox";
  return earlier.offered_tools || events.some(({ type }) => type === "tool_call") ? "sdk" : "attached";
}

/** Grades a conversation from its trace. With no `expect`, the checks that came with it stand. */
export async function gradeTrace(context: GradingContext, ended: Ended): Promise<SimulationResult> {
  const { spec, masker, recordReplay, append } = context;
  const { earlier = {} } = ended;
  const recorder = new Recorder(masker, append, recordReplay.mode === "replay");
  recorder.load(await Promise.all(ended.events.map(priced)));
  const source = sourceOf(ended);
  const state = source === "import" ? undefined : earlier.changes && stateOfChanges(earlier.changes);
  const subject: Subject = {
    source,
    observe: () => ({ state, offered: earlier.offered_tools, memoryMb: earlier.memory_mb }),
  };
  const scorecard = new Scorecard(context, subject, recorder, ownModels(context, recorder));
  if (!spec.scenario.expect) {
    scorecard.checks.push(...(earlier.checks ?? []));
    for (const warning of earlier.warnings ?? []) recorder.warn(warning);
  }
  scorecard.scores.push(...(earlier.scores ?? []));
  for (const outage of earlier.outages ?? []) recorder.outages.set(outage.host, outage);

  const { replies, calls, events } = scorecard.evidence;
  const hasActed = replies.length + calls.length > 0 || events.some(({ type }) => type === "model_call");
  const blame = blameOf(earlier);
  const fault = blame === "agent" ? (earlier.error ?? undefined) : undefined;
  if (blame === "test") recorder.invalidate(earlier.error ?? "It was no fair test.");
  else if (!fault && !hasActed && scorecard.checks.length === 0)
    recorder.invalidate("The recording has no answer and no call of the agent.");
  if (!fault && recorder.invalidations.size === 0) await scorecard.finish();

  const ends = events.map((event) => event.at + (("duration_ms" in event && event.duration_ms) || 0));
  const durationMs = earlier.duration_ms ?? Math.round(ends.reduce((a, b) => Math.max(a, b), 0) - (events[0]?.at ?? 0));
  const result = resultOf(context, recorder, scorecard, { fault, durationMs });
  return { ...result, latency_ms: earlier.latency_ms, first_audio_ms: earlier.first_audio_ms };
}

/** Grades a conversation that happened elsewhere. */
export async function gradeImport(context: GradingContext, { events, earlier = {} }: Ended): Promise<SimulationResult> {
  // The calls of an earlier judge are no part of the conversation.
  const own = events.filter((event) => event.type !== "model_call" || event.by !== "judge");
  const result = await gradeTrace(context, { events: own, earlier });
  const { expect } = context.spec.scenario;
  const isSmoke = result.smoke_test && !earlier.checks?.length;
  // A reviewer or an outage may have made the verdict other than its checks give.
  const isStrictlyDoubtful = context.spec.strict && result.warnings;
  const stands = !expect && !isStrictlyDoubtful && result.checks.length === earlier.checks?.length && earlier.status;
  return {
    ...result,
    ...(stands && context.masker.value({ status: stands, error: earlier.error ?? null, review: earlier.review })),
    smoke_test: isSmoke,
    notes:
      isSmoke && !result.blame
        ? ["Nothing was checked: the recording has no verdict, and no checks were given."]
        : result.notes,
  };
}

export async function loadConversation(env: Storage, key = ""): Promise<Ended> {
  return found(await env.FILES.get(key), "recording for this scenario").json();
}
