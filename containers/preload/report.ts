/** What a preload sees from inside the agent, and the runner cannot. Each is one line of JSON in `REPORTS_FILE`. */
export type Report =
  /** The timers that a process is waiting on. An interval counts as set anew at each tick. */
  | { type: "timers"; from: string; timers: [setAt: number, ms: number, isInterval?: boolean][] }
  /** The process began to call a host, or with `*` started something that could call any. */
  | { type: "began"; host: string; at: number }
  | { type: "refused"; host: string; port: number }
  /** A port that had refused this process has let it in. */
  | { type: "connected"; port: number }
  /** Whether the TLS client on this local port accepts the sandbox's certificates. */
  | { type: "trust"; port: number; trusts: boolean };

/** It lies beside the preloads, so that a process finds it whatever its variables are. */
export const REPORTS_FILE = "reports.jsonl";

/**
 * A timer under `least` ends within the usual quiet time, and one of up to `most` is waited for. Up to `doubtful`, one
 * that the agent's own code set gets a warning. A longer one is most likely an expiry.
 */
export const TIMER_MS = { least: 200, most: 10_000, doubtful: 120_000 };
