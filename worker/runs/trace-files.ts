import { createHash } from "node:crypto";
import { hasErrors } from "../../core/files/problems.ts";
import { scenarioField } from "../../core/files/variables.ts";
import type { TraceFile } from "../../core/schema/api/traces.ts";
import { type Problem, SoundstageError } from "../../core/schema/error.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { FORMAT_LIST, readConversations } from "../traces/read-file.ts";
import type { RunsEnv } from "./bindings.ts";
import { contentOf } from "./start-import.ts";

const keyOf = (environmentId: string, digest: string): string => `environments/${environmentId}/traces/${digest}.json`;

/**
 * Stores the conversation that each scenario's `trace` names, and gives their keys by scenario. A file of
 * several makes a scenario of each, as `each` does.
 */
export async function withConversations(
  env: RunsEnv,
  environmentId: string,
  scenarios: Scenario[],
  files: TraceFile[] = [],
): Promise<{ scenarios: Scenario[]; traces?: Record<string, string> }> {
  const problems: Problem[] = [];
  const recordings = new Map<string, string>();
  const all: Scenario[] = [];
  for (const scenario of scenarios) {
    const { trace, scenario_id: id } = scenario;
    const file = files.find(({ name }) => name === trace);
    if (trace && !file) {
      const message = `${trace} was not sent with the run. \`soundstage run\` sends it; a stored set cannot hold it`;
      problems.push({ severity: "error", field: scenarioField(id, ["trace"]), message });
    }
    if (!file) {
      all.push(scenario);
      continue;
    }
    const read = readConversations(file.name, contentOf(file));
    if (hasErrors(read.problems))
      throw new SoundstageError("invalid", `The run was refused. ${FORMAT_LIST}`, read.problems);
    for (const [at, conversation] of read.conversations.entries()) {
      const json = JSON.stringify(conversation);
      const key = keyOf(environmentId, createHash("sha256").update(json).digest("hex"));
      await env.FILES.put(key, json);
      const scenario_id = read.conversations.length > 1 ? `${id}[${at + 1}]` : id;
      recordings.set(scenario_id, key);
      all.push({ ...scenario, scenario_id });
    }
  }
  if (problems.length > 0) throw new SoundstageError("invalid", "The run was refused.", problems);
  return { scenarios: all, traces: recordings.size > 0 ? Object.fromEntries(recordings) : undefined };
}
