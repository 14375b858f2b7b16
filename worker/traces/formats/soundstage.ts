import { z } from "zod";
import { SimulationResult } from "../../../core/schema/report.ts";
import { TraceEvent } from "../../../core/schema/trace.ts";
import { asMapping } from "../../../core/schema/where.ts";
import type { Conversation } from "../conversation.ts";
import { Unreadable } from "./fields.ts";

const Line = SimulationResult.partial().extend({ scenario_id: z.string().min(1), trace: z.array(TraceEvent) });

/** The lines of an export, or the simulations of a JSON report that has traces. */
export function readSoundstage(records: unknown[]): Conversation[] {
  const isOurs = (record: unknown): boolean =>
    "scenario_id" in asMapping(record) && ["trace", "checks"].some((key) => key in asMapping(record));
  if (!records.some(isOurs)) return [];
  return records.map((record, at) => {
    const { data, error } = Line.safeParse(record);
    if (!data) {
      const [{ path, message } = { path: [], message: "" }] = error.issues;
      const why = asMapping(record).trace
        ? `${z.core.toDotPath(path)}: ${message}`
        : "it has no trace; write the report with --trace";
      throw new Unreadable(`simulation ${at + 1}: ${why}`);
    }
    const { scenario_id: id, trial, title, trace: events, ...earlier } = data;
    return { id, trial, title: title ?? undefined, events, earlier };
  });
}
