import { escapeReferences } from "../../core/files/fill.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { isMapping } from "../../core/schema/where.ts";
import { parseJson } from "../channels/fields.ts";
import { getResult } from "../db/runs.ts";
import type { TraceStorage } from "../db/stored-trace.ts";
import { readRecord } from "../simulation/run-record.ts";
import type { Draft } from "./invent.ts";

/** A script that says what a simulation's users said. It keeps the checks, and expects the calls of one that passed. */
export async function fromConversation(env: TraceStorage, simulationId: string): Promise<Draft> {
  const { run_id, scenario_id, status, transcript, tool_calls } = await getResult(env, simulationId);
  const original = (await readRecord(env, run_id)).scenarios.find((one) => one.scenario_id === scenario_id);
  const script = transcript.flatMap(({ role, content }) => {
    const event = parseJson(content);
    return role === "user" ? { user: isMapping(event) ? event : content } : [];
  });
  if (!original || script.length === 0) throw new SoundstageError("invalid", `No user spoke in ${simulationId}.`);
  const { title, now, state, expect, assertions, model_replies } = original;
  const called =
    status === "passed" ? [...new Set([...(expect?.tool_called ?? []), ...tool_calls.map(({ name }) => name)])] : [];
  return escapeReferences({
    scenario_id: `${scenario_id}_recorded`,
    title,
    now,
    state,
    model_replies,
    script,
    expect: called.length > 0 ? { ...expect, tool_called: called } : expect,
    assertions,
  });
}
