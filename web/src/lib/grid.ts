import type { Marks } from "../../../core/reports/caveats.ts";
import type { Progress, Run } from "../../../core/schema/api/runs.ts";
import type { SimulationResult, Verdict } from "../../../core/schema/report.ts";
import type { Scenario } from "../../../core/schema/scenario.ts";
import type { Api } from "./api.ts";
import { count } from "./format.ts";
import { path } from "./links.ts";
import type { Counts } from "./runs.ts";

export interface Cell extends Marks {
  trial: number;
  status: Verdict | "running" | "queued" | "not run";
  /** Absent until it has started. */
  id?: string;
}

export interface Row extends Counts {
  scenario: Scenario;
  cells: Cell[];
}

/** Each reason is a request, so only the first rows get one. */
const MAX_REASONS = 20;

/** A row for each scenario. Once the run has ended, the rows with trouble come first. */
export function gridOf({ trials }: Run, scenarios: Scenario[], progress: Progress): Row[] {
  const isLive = progress.status === "running";
  const running = progress.running.map((trial) => ({ ...trial, status: "running" as const }));
  const started = Map.groupBy([...running, ...progress.finished], ({ scenario_id }) => scenario_id);
  const rows = scenarios.map((scenario): Row => {
    const cells = Array.from(
      { length: trials },
      (_, i): Cell => ({ trial: i + 1, status: isLive ? "queued" : "not run" }),
    );
    for (const cell of started.get(scenario.scenario_id) ?? []) cells[cell.trial - 1] = cell;
    const of = (verdict: Verdict): number => cells.filter(({ status }) => status === verdict).length;
    return { scenario, cells, passed: of("passed"), failed: of("failed"), errored: of("errored") };
  });
  const trouble = ({ failed, errored }: Row): number => (failed > 0 ? 2 : Math.sign(errored));
  return isLive ? rows : rows.sort((a, b) => trouble(b) - trouble(a));
}

/** Applies the page's `scenario`, `q` and `status`. */
export function filterRows(rows: Row[], query: URLSearchParams): Row[] {
  const [only, status] = [query.get("scenario"), query.get("status")];
  const words = (query.get("q") ?? "").toLowerCase().split(/\s+/);
  return rows
    .filter(({ scenario: { scenario_id, title, tags } }) => {
      const text = [scenario_id, title, ...tags].join(" ").toLowerCase();
      return (!only || only === scenario_id) && words.every((word) => text.includes(word));
    })
    .map((row) => (status ? { ...row, cells: row.cells.filter((cell) => cell.status === status) } : row))
    .filter(({ cells }) => cells.length > 0);
}

/** Trials that a row has no room for. Trouble among them is never hidden. */
export function describeRest(cells: Cell[]): string {
  const trouble = ["failed", "errored"].flatMap((verdict) => {
    const { length } = cells.filter(({ status }) => status === verdict);
    return length > 0 ? `${count(length)} ${verdict}` : [];
  });
  return `${count(cells.length)} more${trouble.length > 0 ? ` (${trouble.join(", ")})` : ""}`;
}

/** The trial that a row leads to: its worst. */
export function leadOf({ cells }: Row): Cell | undefined {
  const first = (wanted: Verdict): Cell | undefined => cells.find(({ status }) => status === wanted);
  return first("failed") ?? first("errored") ?? cells.find(({ id }) => id);
}

/** Why each row's worst trial did not pass, by the id of that simulation. */
export async function reasonsOf(api: Api, rows: Row[]): Promise<Map<string | undefined, string>> {
  const bad = rows.map(leadOf).filter((cell) => cell?.status === "failed" || cell?.status === "errored");
  const results = await Promise.all(
    bad.slice(0, MAX_REASONS).map((cell) => api.get<SimulationResult>(path`/simulations/${cell?.id}`)),
  );
  return new Map(
    results.map(({ id, error, checks }) => [id, error ?? checks.find(({ passed }) => passed === false)?.message ?? ""]),
  );
}
