import { verdictOf } from "../grading/verdict.ts";
import type { CheckResult, Verdict } from "../schema/report.ts";
import type { Outage } from "./recorder.ts";

export interface Account {
  checks: CheckResult[];
  /** How the agent broke down in mid-conversation, if it did. */
  fault?: string;
  /** What kept the simulation from being a fair test. */
  spoilers: string[];
  outages: Outage[];
  /** When the last message was sent to the agent. */
  lastTurnAt: number;
}

/** Decides whose fault it was. */
export function outcomeOf({ checks, fault, spoilers, outages, lastTurnAt }: Account): {
  status: Verdict;
  error: string | null;
} {
  if (spoilers.length > 0) return { status: "errored", error: spoilers.join("\n") };
  const status = fault ? "failed" : verdictOf(checks);
  // An agent with no model can do nothing right. Any other host's outage excuses only a breakdown in the same turn.
  const excuse = outages.find((outage) => outage.isModelProvider || (fault && outage.at >= lastTurnAt));
  if (status === "failed" && excuse) {
    const error = [`An outage stopped the agent: ${excuse.host} ${excuse.what}.`, fault].filter(Boolean).join("\n");
    return { status: "errored", error };
  }
  const unknown = status === "errored" ? checks.find((check) => check.passed === null) : undefined;
  return { status, error: fault ?? (unknown ? `${unknown.name} could not be decided: ${unknown.message}` : null) };
}
