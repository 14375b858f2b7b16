import type { CheckResult, Verdict } from "../../core/schema/report.ts";
import { all } from "./truth.ts";

/** Any false check fails the simulation; otherwise any unknown one leaves it with no verdict. */
export function verdictOf(checks: CheckResult[]): Verdict {
  const passed = all(checks.map((check) => check.passed));
  return passed === null ? "errored" : passed ? "passed" : "failed";
}
