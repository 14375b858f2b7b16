import { reasonOf } from "../../core/reports/words.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { FailureGroup } from "../../core/schema/statistics.ts";

/** A message begins with what was wanted, and goes on to what this one trial did. */
function causeOf(reason: string): string {
  const [wanted = ""] = reason.slice(0, 400).split(/\n|; |\. |,? (?:but|found) /, 1);
  return wanted.toWellFormed().replace(/[.:]$/, "");
}

const withoutNumbers = (cause: string): string => cause.replace(/[\w-]*\d[\w.-]*/g, "…");

/** Each simulation that did not pass is in one group, by the first thing that went wrong. The largest come first. */
export function groupFailures(results: SimulationResult[]): FailureGroup[] {
  const members = results.flatMap((result) => {
    const { id, scenario_id, status } = result;
    if (status === "passed") return [];
    const example = reasonOf(result);
    return { id, scenario_id, status, example, cause: causeOf(example) };
  });
  return [...Map.groupBy(members, ({ status, cause }) => `${status} ${withoutNumbers(cause)}`).values()]
    .flatMap((group) =>
      group.slice(0, 1).map(({ status, cause, example }) => ({
        status,
        cause: group.every((member) => member.cause === cause) ? cause : withoutNumbers(cause),
        example,
        scenario_ids: [...new Set(group.map(({ scenario_id }) => scenario_id))],
        simulation_ids: group.map(({ id }) => id),
      })),
    )
    .sort((a, b) => b.simulation_ids.length - a.simulation_ids.length);
}
