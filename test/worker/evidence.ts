import { Expect } from "../../core/schema/expect.ts";
import type { Change, ModelCall, ServiceRecord, TraceEvent } from "../../core/schema/trace.ts";
import { evaluate } from "../../worker/grading/evaluate.ts";
import {
  type CheckContext,
  type Evidence,
  evidenceOf,
  type StateView,
  stateOfChanges,
} from "../../worker/grading/evidence.ts";
import { verdictOf } from "../../worker/grading/verdict.ts";

export const AT = Date.parse("2026-03-05T12:20:07.123Z");

const exchange = (body: unknown = {}, method = "POST", url = "http://x/") => ({
  at: AT,
  duration_ms: 1,
  request: { method, url, headers: {}, body: "" },
  response: { status: 200, headers: {}, body: JSON.stringify(body) },
});
export const user = (content: string, at = AT): TraceEvent => ({ type: "message", role: "user", content, at });
export const reply = (content: string, at = AT): TraceEvent => ({ type: "message", role: "assistant", content, at });
export const call = (name: string, args = {}, body?: unknown): TraceEvent => ({
  type: "service_call",
  service: name.split(".")[0]!,
  name,
  arguments: args,
  ...exchange(body),
});
export const request = (method: string, url: string): TraceEvent => ({
  type: "network_call",
  name: `${method} ${new URL(url).host}`,
  outcome: "injected",
  ...exchange({}, method, url),
});
export const model = (more: Partial<ModelCall> = {}): TraceEvent => ({
  type: "model_call",
  by: "agent",
  replayed: false,
  protocol: "openai",
  model: "m",
  text: "",
  tools: [],
  tool_calls: [],
  tool_results: [],
  tokens: { input: 90, output: 10, cache_read: 0, cache_write: 0 },
  cost_usd: 0.1,
  ...exchange(),
  ...more,
});

/** The evidence of a sandboxed simulation, from its trace and, if they were watched, its changes. */
export const traced = (events: TraceEvent[], changes?: Change[]): Evidence =>
  evidenceOf("sandbox", events, { state: changes && stateOfChanges(changes) });

/** One service's present records, by collection. */
export const stateOf = (records: Record<string, ServiceRecord[]>, changes: Change[] = []): StateView => ({
  changes: () => changes,
  collections: async () => Object.keys(records),
  async *records(_, collection) {
    yield* records[collection] ?? [];
  },
});

export async function grade(block: unknown, evidence: Evidence, context: Partial<CheckContext> = {}) {
  const warnings: string[] = [];
  const judge = { score: async () => ({ passed: null, message: "there is no model to judge with" }) };
  const results = await evaluate(Object.assign({}, block, Expect.parse(block)), evidence, {
    judge,
    mask: (text) => text,
    warn: (text) => void warnings.push(text),
    ...context,
  });
  return { results, warnings, verdict: verdictOf(results), message: results.map(({ message }) => message).join("\n") };
}
