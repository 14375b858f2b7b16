import type { Caveats, Override, WarningGroup } from "../schema/caveats.ts";
import type { SimulationResult } from "../schema/report.ts";
import type { TraceEvent } from "../schema/trace.ts";

type Reviewed = Pick<SimulationResult, "status" | "review">;
type Warned = Partial<Pick<SimulationResult, "warnings" | "error">>;
type Named = Pick<SimulationResult, "id" | "scenario_id">;
type VerdictChange = Pick<Override, "from" | "to" | "by" | "feedback">;

export const OVERRIDDEN = "changed by a person";

/** How a person changed the verdict, if it is no longer the original. `db/caveats.ts` has the same rule in SQL. */
export function overrideOf({ status, review }: Reviewed): VerdictChange | undefined {
  if (!review || status === review.original.status) return undefined;
  const { decisions, original } = review;
  if (!decisions.some(({ action }) => action === "edit" || action === "reject")) return undefined;
  // A later confirmation does not make the change that person's.
  const last = decisions.findLast(({ action, on }) => action === "edit" || action === "reject" || on);
  return { from: original.status, to: status, by: last?.by ?? "a reviewer", feedback: last?.feedback };
}

export const describeOverride = ({ from, to, by, feedback }: VerdictChange): string =>
  `A person (${by}) changed the verdict from ${from} to ${to}${feedback ? `: ${feedback}` : "."}`;

export function overridesIn(results: SimulationResult[]): Override[] {
  return results.flatMap((result) => {
    const change = overrideOf(result);
    return change ? { simulation_id: result.id, scenario_id: result.scenario_id, trial: result.trial, ...change } : [];
  });
}

/** The warnings that the error does not already quote. */
export const warningsOf = ({ warnings = [], error }: Warned): string[] =>
  [...new Set(warnings)].filter((warning) => !error?.includes(warning));

/** The notes that are not warnings too. */
export const notesOf = ({ notes, warnings = [] }: Pick<SimulationResult, "notes" | "warnings">): string[] =>
  notes.filter((note) => !warnings.includes(note));

/** Whether an event is a note that only repeats one of the result's warnings. */
export const isWarning = (event: TraceEvent, { warnings = [] }: Warned): boolean =>
  event.type === "note" && warnings.includes(event.text);

/** The commonest first. */
export function groupWarnings(results: (Named & Warned)[]): WarningGroup[] {
  const all = results.flatMap((result) => warningsOf(result).map((message) => ({ message, result })));
  return [...Map.groupBy(all, ({ message }) => message)]
    .map(([message, members]) => ({
      message,
      scenario_ids: [...new Set(members.map(({ result }) => result.scenario_id))],
      simulation_ids: members.map(({ result }) => result.id),
    }))
    .sort((a, b) => b.simulation_ids.length - a.simulation_ids.length);
}

export function withoutZeros({ overridden, warned }: Caveats): Caveats {
  return { ...(overridden ? { overridden } : {}), ...(warned ? { warned } : {}) };
}

export function countCaveats(results: (Reviewed & Warned)[]): Caveats {
  return withoutZeros({
    overridden: results.filter(overrideOf).length,
    warned: results.filter(({ warnings }) => warnings?.length).length,
  });
}

/** Words for a line that counts verdicts. */
export function describeCaveats({ overridden, warned }: Caveats): string[] {
  return [...(overridden ? [`${overridden} ${OVERRIDDEN}`] : []), ...(warned ? [`${warned} with warnings`] : [])];
}

export interface Marks {
  overridden?: boolean;
  warned?: boolean;
}

export const marksOf = (result: Reviewed & Warned): Marks => ({
  overridden: overrideOf(result) !== undefined,
  warned: Boolean(result.warnings?.length),
});

/** Words to go beside one simulation's verdict. */
export function describeMarks({ overridden, warned }: Marks): string[] {
  return [...(overridden ? [OVERRIDDEN] : []), ...(warned ? ["with warnings"] : [])];
}

/** All that qualifies one simulation's verdict, and that its error does not say. */
export function caveatLines(result: Reviewed & Warned): string[] {
  const change = overrideOf(result);
  return [...(change ? [describeOverride(change)] : []), ...warningsOf(result).map((text) => `Warning: ${text}`)];
}
