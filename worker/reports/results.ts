import type { SimulationResult } from "../../core/schema/report.ts";
import type { Message, ToolCall } from "../../core/schema/trace.ts";
import type { Storage } from "../db/database.ts";
import { listResults } from "../db/runs.ts";

const PAGE = 200;

const BLANK: Record<Message["role"], Message> = {
  user: { role: "user", content: "" },
  assistant: { role: "assistant", content: "" },
};

export async function* resultPages(storage: Storage, runId: string): AsyncGenerator<SimulationResult[]> {
  for (let cursor: string | null = "-1"; cursor !== null; ) {
    const page = await listResults(storage, runId, { limit: PAGE, cursor });
    yield page.items;
    cursor = page.next_cursor;
  }
}

export async function allResults(storage: Storage, runId: string): Promise<SimulationResult[]> {
  return (await Array.fromAsync(resultPages(storage, runId))).flat();
}

/**
 * A run's results with only what statistics read: no words, arguments, changes or checks that held. A Worker has 128 MB,
 * which a few thousand whole results can fill.
 */
export async function allOutlines(storage: Storage, runId: string): Promise<SimulationResult[]> {
  const calls = new Map<string, ToolCall>();
  const named = ({ name }: ToolCall): ToolCall => {
    const call = calls.get(name) ?? { name, arguments: {} };
    calls.set(name, call);
    return call;
  };
  const outline = ({ snapshots, ...result }: SimulationResult): SimulationResult => ({
    ...result,
    transcript: result.transcript.map(({ role }) => BLANK[role]),
    tool_calls: result.tool_calls.map(named),
    checks: result.checks.filter(({ passed }) => passed !== true),
    scores: result.scores?.map(({ reason, ...score }) => score),
    changes: [],
    notes: [],
  });
  return (await Array.fromAsync(resultPages(storage, runId), (page) => page.map(outline))).flat();
}
