import { readFileSync } from "node:fs";
import { z } from "zod";
import { decodeText } from "../core/files/decode.ts";
import { type Baseline, type Compared, SavedReport } from "../core/schema/api/comparisons.ts";
import type { Run } from "../core/schema/api/runs.ts";
import type { Comparison } from "../core/schema/comparison.ts";
import { messageOf, SoundstageError } from "../core/schema/error.ts";
import type { Report } from "../core/schema/report.ts";
import { type Client, route } from "./client.ts";
import { isFile } from "./project/layout.ts";

export interface BaselineOptions {
  baseline?: string;
  failOnRegression?: boolean;
  /** True for the environment's name. */
  saveBaseline?: string | true;
  /** These pick some scenarios on purpose, so the rest are not missing. */
  tag?: string[];
  scenarios?: string[];
}

function readReport(file: string): SavedReport {
  try {
    const parsed = JSON.parse(decodeText(readFileSync(file), []));
    const { data, error } = SavedReport.safeParse(parsed?.report ?? parsed);
    if (data) return data;
    const [{ path = [], message = "" } = {}] = error.issues;
    throw new Error(`${z.core.toDotPath(path)}: ${message}`);
  } catch (error) {
    throw new SoundstageError("invalid", `${file} cannot be read as a JSON report: ${messageOf(error)}`);
  }
}

/** What was typed for one side of a comparison: a report file, or else a run's id or a baseline's name. */
export function compared(typed: string): Compared {
  return /\.json$/i.test(typed) || isFile(typed) ? readReport(typed) : typed;
}

/** Traces are large, and only the diff of one scenario reads them. */
export function slim(side: Compared, keeping?: string): Compared {
  if (typeof side === "string") return side;
  const simulations = side.simulations.map((one) =>
    one.scenario_id === keeping ? one : { ...one, transcript: undefined, tool_calls: undefined, trace: undefined },
  );
  return { ...side, simulations };
}

/** What to compare with, if anything. Called before a run starts too, so that none is done in vain. */
export async function findBaseline(
  client: Client,
  { baseline, failOnRegression }: BaselineOptions,
  environment: string,
): Promise<Compared | undefined> {
  if (baseline === undefined && !failOnRegression) return undefined;
  const side = baseline === undefined ? environment : compared(baseline);
  if (typeof side !== "string") return slim(side);
  const id = side.startsWith("run_")
    ? (await client.find<Run>(route`/runs/${side}`))?.id
    : (await client.find<Baseline>(route`/baselines/${side}`))?.run_id;
  if (id) return id;
  throw new SoundstageError(
    "not_found",
    `There is no run or baseline ${side}. Save one with --save-baseline, or give --baseline a JSON report.`,
  );
}

export async function withComparison(
  client: Client,
  report: Report,
  before: Compared,
  { failOnRegression, tag, scenarios }: BaselineOptions,
): Promise<Report> {
  const only = tag?.length || scenarios?.length ? report.statistics.scenarios.map((one) => one.scenario_id) : undefined;
  const comparison = await client.post<Comparison>("/comparisons", { before, after: report.run_id, only });
  return { ...report, comparison, only_regressions: failOnRegression };
}

export function saveBaseline(client: Client, name: string, run_id: string): Promise<Baseline> {
  return client.request("PUT", route`/baselines/${name}`, { body: { run_id } });
}
