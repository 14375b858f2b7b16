import type { Verdict } from "../../../core/schema/report.ts";

export const VERDICTS: Verdict[] = ["passed", "failed", "errored"];

/** Each has a colour and a shape, so that neither is needed alone. */
export type Tone = Verdict | "running" | "idle";

const TONES: Record<string, Tone> = {
  passed: "passed",
  delivered: "passed",
  active: "passed",
  started: "passed",
  failed: "failed",
  refused: "failed",
  errored: "errored",
  running: "running",
  improving: "passed",
  better: "passed",
  "newly passing": "passed",
  "no regression": "passed",
  degrading: "failed",
  worse: "failed",
  "newly failing": "failed",
  regressed: "failed",
  missing: "errored",
  undecided: "errored",
};

export const toneOf = (status: string): Tone => TONES[status] ?? "idle";
