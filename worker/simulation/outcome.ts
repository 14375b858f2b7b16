import type { CheckResult, Outage, SimulationResult } from "../../core/schema/report.ts";
import { verdictOf } from "../grading/verdict.ts";

export interface Account {
  checks: CheckResult[];
  /** How the agent broke down in mid-conversation, if it did. */
  fault?: string;
  /** What kept the simulation from being a fair test. */
  invalidations: string[];
  outages: Outage[];
  /** Given in a strict run, where any of them stands in the way of a pass. */
  warnings?: string[];
}

/** Decides whose fault it was. */
export function outcomeOf(account: Account): Pick<SimulationResult, "status" | "error" | "blame"> {
  const { checks, fault, invalidations, outages, warnings = [] } = account;
  if (invalidations.length > 0) return { status: "errored", error: invalidations.join("\n"), blame: "test" };
  const status = fault ? "failed" : verdictOf(checks);
  // Whether the agent needed that host cannot be known, so a failure during an outage is not held against it.
  const excuse = outages.find(({ is_pending }) => fault || !is_pending);
  if (status === "failed" && excuse) {
    const lines = [`The agent failed during an outage: ${excuse.host} ${excuse.what}.`, fault];
    return { status: "errored", error: lines.filter(Boolean).join("\n"), blame: "test" };
  }
  if (fault) return { status, error: fault, blame: "agent" };
  if (status === "passed" && warnings.length > 0)
    return { status: "errored", error: `In a strict run a warning is no pass. ${warnings.join("\n")}` };
  const unknown = status === "errored" ? checks.find((check) => check.passed === null) : undefined;
  return { status, error: unknown ? `${unknown.name} could not be decided: ${unknown.message}` : null };
}

/** Who kept a stored result's checks from deciding, if anyone did. */
export function blameOf({
  source,
  blame,
  status,
  error,
  checks = [],
}: Partial<SimulationResult>): SimulationResult["blame"] {
  if (source) return blame;
  // A result of 0.1.0 does not say. Its error is either one check's own message, or an account of what went wrong.
  if (!error || checks.some(({ passed, message }) => passed === null && error.endsWith(message))) return undefined;
  return status === "failed" ? "agent" : "test";
}
