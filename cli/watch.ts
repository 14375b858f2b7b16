import { setTimeout as sleep } from "node:timers/promises";
import type { Progress, Run } from "../core/schema/api/runs.ts";
import { SoundstageError } from "../core/schema/error.ts";
import type { Report } from "../core/schema/report.ts";
import { plural } from "../core/schema/text.ts";
import type { TraceEvent } from "../core/schema/trace.ts";
import type { Backend } from "./backend.ts";
import { type BaselineOptions, findBaseline, saveBaseline, withComparison } from "./baseline.ts";
import type { Client } from "./client.ts";
import { when } from "./output.ts";
import { headline } from "./reporters/console.ts";
import { exitStatus } from "./reporters/reporters.ts";
import { onShutdown } from "./shutdown.ts";
import { colorsFor, plain, warn } from "./terminal.ts";

const MAX_RETRIES = 5;
/** The server answers a poll within 20 s, so a longer silence is a dead connection. */
const POLL_TIMEOUT_MS = 40_000;

const isOutage = (error: unknown): error is SoundstageError =>
  error instanceof SoundstageError && ["unavailable", "internal"].includes(error.code);

async function patiently<Reply>(ask: () => Promise<Reply>): Promise<Reply> {
  for (let missed = 1; ; missed++) {
    try {
      return await ask();
    } catch (error) {
      if (!isOutage(error) || missed > MAX_RETRIES) throw error;
      await sleep(500 * missed);
    }
  }
}

async function fetchReport(client: Client, runId: string, withTraces?: boolean): Promise<Report> {
  const report = await patiently(() => client.get<Report>(`/runs/${runId}/report`));
  for (const simulation of withTraces ? report.simulations : []) {
    simulation.trace = await patiently(() => client.get<TraceEvent[]>(`/simulations/${simulation.id}/trace`));
  }
  return report;
}

/** Saving a run that has regressed would let the next one by. */
async function keepAsBaseline(client: Client, report: Report, typed: string | true): Promise<void> {
  const name = typed === true ? report.environment : typed;
  if (report.summary.total < report.planned || (report.only_regressions && exitStatus(report) !== 0))
    return warn(`The baseline ${name} is left as it was.`);
  await saveBaseline(client, name, report.run_id);
  console.error(plain(`The baseline ${name} is now ${report.run_id}.`));
}

export const consoleLink = (client: Client, runId: string): string => `${client.url}/runs/${runId}`;

export const signInLink = ({ url, key }: Client): string => `${url}/session?key=${key}`;

export interface Watching {
  write(report: Report): void;
  /** Fetches what else is wanted of the run, once its report is written. */
  keep?(report: Report): Promise<void>;
  trace?: boolean;
  deciding?: BaselineOptions & { explain?: boolean };
  /** This command started the run, so stopping the command cancels it. */
  isOwn: boolean;
}

/** Prints each simulation's verdict as it comes, then the report. Gives the exit status. */
export async function watch(
  { client, isEmbedded }: Backend,
  run: Run,
  { write, keep, trace, deciding = {}, isOwn }: Watching,
): Promise<number> {
  let mustCancel = isOwn;
  onShutdown(() => mustCancel && Promise.race([client.post(`/runs/${run.id}/cancel`), sleep(isEmbedded ? 500 : 5000)]));
  const baseline = await findBaseline(client, deciding, run.environment_name);
  const where =
    { attached: "against the running agent", recorded: "from recordings" }[run.sandbox] ??
    `in the ${run.sandbox} sandbox`;
  if (isOwn || run.status === "running") console.error(`Running ${plural(run.total, "simulation")} ${where}`);
  if (!isEmbedded) console.error(consoleLink(client, run.id));

  const colors = colorsFor(process.stderr);
  let seen = 0;
  let awaited = 0;
  let hasFailure = false;
  const poll = (): Promise<Progress> =>
    client.request("GET", `/runs/${run.id}/progress`, {
      query: { after: seen },
      signal: AbortSignal.timeout(POLL_TIMEOUT_MS),
    });
  try {
    for (let status = "running"; status === "running"; ) {
      const progress = await patiently(poll);
      status = progress.status;
      for (const brief of progress.finished) {
        hasFailure ||= brief.status === "failed";
        console.error(`${colors.dim(`[${++seen}/${run.total}]`)} ${headline(brief, run.trials > 1, colors)}`);
      }
      if (progress.review && progress.review.open !== awaited) {
        awaited = progress.review.open;
        console.error(`Waiting for ${plural(awaited, "review")}, until ${when(progress.review.until)}:`);
        console.error(isEmbedded ? signInLink(client) : `${client.url}/review?run_id=${run.id}`);
      }
      if (status === "cancelled")
        warn(`The run was cancelled after ${seen} of ${run.total} simulations. ${progress.stopped ?? ""}`.trim());
    }
    mustCancel = false;
    if (deciding.explain) await client.post(`/runs/${run.id}/explanations`).catch((error) => warn(error.message));
    let report = await fetchReport(client, run.id, trace);
    if (baseline) report = await withComparison(client, report, baseline, deciding);
    console.error("");
    write(report);
    await keep?.(report);
    if (deciding.saveBaseline) await keepAsBaseline(client, report, deciding.saveBaseline);
    return exitStatus(report);
  } catch (error) {
    if (isEmbedded || !(error instanceof SoundstageError)) throw error;
    mustCancel = false;
    console.error(plain(error.message));
    console.error(`The run may go on there. For its report: soundstage runs watch ${run.id} --server ${client.url}`);
    return hasFailure ? 1 : 3;
  }
}
