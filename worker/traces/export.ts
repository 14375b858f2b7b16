import type { Run } from "../../core/schema/api/runs.ts";
import type { ExportQuery } from "../../core/schema/api/traces.ts";
import type { SimulationResult, Verdict } from "../../core/schema/report.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { ImportedTraces, PART } from "../db/imported-traces.ts";
import { listResults } from "../db/runs.ts";
import type { TraceStorage } from "../db/stored-trace.ts";
import { storedTrace } from "../db/stored-trace.ts";
import { chatOf } from "./export-chat.ts";
import { resourceSpansOf } from "./otlp/export.ts";
import { redact, withoutStreams } from "./redact.ts";

export type Traced = SimulationResult & { trace: TraceEvent[] };

/** A run's results with their traces, one at a time. */
export async function* tracedResults(env: TraceStorage, run: Run, status?: Verdict): AsyncGenerator<Traced> {
  const imported = new ImportedTraces(env);
  for (let cursor: string | null = "-1"; cursor !== null; ) {
    const page = await listResults(env, run.id, { limit: PART, cursor, status });
    for (const result of page.items) {
      const trace = (await imported.of(result.id)) ?? (await storedTrace(env, result.id));
      // Whoever reads this back must not take an attached agent's unseen calls for none.
      if (run.sandbox === "attached" && !trace.some(({ type }: TraceEvent) => type === "recording"))
        trace.unshift({
          type: "recording",
          at: trace[0]?.at ?? 0,
          format: "a run of an attached agent",
          unseen: ["calls"],
        });
      yield { ...result, trace };
    }
    cursor = page.next_cursor;
  }
}

/** The text of an export, piece by piece. OTLP is one request's JSON, and the others have a line for each simulation. */
export async function* exported(env: TraceStorage, run: Run, query: ExportQuery): AsyncGenerator<string> {
  const { format } = query;
  let separator = "";
  if (format === "otlp") yield '{"resourceSpans":[';
  for await (const stored of tracedResults(env, run, format === "chat" ? "passed" : undefined)) {
    const result = query.redact ? redact({ ...stored, trace: withoutStreams(stored.trace) }) : stored;
    const piece =
      format === "otlp" ? resourceSpansOf(result, result.trace) : format === "chat" ? chatOf(result.trace) : result;
    if (piece) yield format === "otlp" ? separator + JSON.stringify(piece) : `${JSON.stringify(piece)}\n`;
    separator = ",\n";
  }
  if (format === "otlp") yield "]}\n";
}
