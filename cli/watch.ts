import { setTimeout as sleep } from "node:timers/promises";
import type { Progress, Run } from "../worker/schema/api/runs.ts";
import { SoundstageError } from "../worker/schema/error.ts";
import type { Report } from "../worker/schema/report.ts";
import type { TraceEvent } from "../worker/schema/trace.ts";
import type { Client } from "./client.ts";
import { headline } from "./reporters/console.ts";
import { colorsFor, warn } from "./terminal.ts";

const MAX_MISSED_POLLS = 5;

/** Prints each simulation's verdict as it comes, until the run ends. */
export async function watch(client: Client, run: Run): Promise<void> {
  const colors = colorsFor(process.stderr);
  for (let [seen, missed] = [0, 0]; ; ) {
    try {
      const { status, finished } = await client.get<Progress>(`/runs/${run.id}/progress`, { after: seen });
      missed = 0;
      for (const brief of finished)
        console.error(`${colors.dim(`[${++seen}/${run.total}]`)} ${headline(brief, run.trials > 1, colors)}`);
      if (status === "cancelled") warn(`The run was cancelled after ${seen} of ${run.total} simulations.`);
      if (status !== "running") return;
    } catch (error) {
      const mayPass = error instanceof SoundstageError && ["unavailable", "internal"].includes(error.code);
      if (!mayPass || ++missed > MAX_MISSED_POLLS) throw error;
      await sleep(500 * missed);
    }
  }
}

export async function fetchReport(
  client: Client,
  runId: string,
  { trace = false }: { trace?: boolean },
): Promise<Report> {
  const report = await client.get<Report>(`/runs/${runId}/report`);
  for (const simulation of trace ? report.simulations : []) {
    simulation.trace = await client.get<TraceEvent[]>(`/simulations/${simulation.id}/trace`);
  }
  return report;
}
