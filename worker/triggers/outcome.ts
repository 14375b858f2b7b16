import type { Run } from "../schema/api/runs.ts";
import type { Verdict } from "../schema/report.ts";

/** An ended run in one word. As with the CLI's exit status, a failure outranks an error. */
export function outcomeOf({ status, total, passed, failed }: Run): Verdict | "cancelled" {
  if (status === "cancelled") return "cancelled";
  if (failed > 0) return "failed";
  return passed === total ? "passed" : "errored";
}
