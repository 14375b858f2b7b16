/** What the Worker and the runner say to each other. Not zod, which the runner would have to load at every start. */

import type { Fault } from "./faults.ts";
import type { Change, ServiceRecord } from "./trace.ts";

export const RUNNER_PORT = 7317;

/** The ports on which every sandbox catches HTTP and HTTPS. */
export const CAUGHT_PORTS = [80, 443, 9200, 9243];

/** A simulation that starts over gets a sandbox with another id, so that the first agent's last words are not heard. */
export function sandboxId(simulationId: string, attempt: number): string {
  return `${simulationId}.${attempt}`;
}

export function simulationOf(sandbox: string): string {
  return sandbox.slice(0, sandbox.lastIndexOf("."));
}

/** `POST /start` */
export interface AgentSpec {
  simulationId: string;
  entryPoint: string;
  /** Where the config takes the code to be. */
  codePath: string;
  /** The port that the agent is told to listen on. */
  port: number;
  /** The port that must open before the first message. It differs from `port` only for an agent that has several. */
  channelPort: number;
  environment: Record<string, string>;
  startupTimeoutMs: number;
  /** The scenario's time limit. */
  timeoutMs?: number;
  /** Ports to catch beside the usual ones. */
  extraPorts: number[];
  /** Ports on which a service must answer at `localhost`. */
  servicePorts: number[];
  /** IP addresses that the config names, which need a certificate although their clients send no server name. */
  addresses: string[];
  database?: DatabaseSpec;
  /** For an agent that opens no port, such as one that polls. */
  isPortless?: boolean;
  bridge?: Bridge;
  measuresMemory?: boolean;
}

/** How to reach an agent that is no server. */
export type Bridge =
  | { type: "cli"; command: string[]; pass: "flag" | "positional" | "stdin"; flag?: string; timeoutMs: number }
  | { type: "function"; callable: string };

/** `POST /bridge`. With null in its place, the answer is what the bridge said when it was ready. */
export interface BridgeTurn {
  message: string | Record<string, unknown>;
  session_id: string;
}

export interface BridgeAnswer {
  reply?: string;
  /** The agent's doing, with what it had printed. */
  error?: string;
  printed?: string;
  /** The command seems to have refused its arguments, or its script is not there. */
  isUsageError?: boolean;
  /** The message could not be put to it. */
  unfit?: string;
  schema?: Record<string, unknown> | null;
}

/** Marks a refused upgrade as a `RunnerFailure`, and not the agent's own answer. */
export const FAILURE_HEADER = "x-soundstage-failure";

export const DATABASE_NAME = "soundstage";
/** Where the runner tells the egress router of SQL statements. */
export const DATABASE_HOST = "postgres.soundstage.internal";

/** Where an agent's OpenTelemetry exporter is told to send. */
export const OTLP_HOST = "otlp.soundstage.internal";

export function databaseUrl(port: number): string {
  return `postgresql://postgres:postgres@localhost:${port}/${DATABASE_NAME}`;
}

/** By table. */
export type Rows = Record<string, ServiceRecord[]>;

export interface DatabaseSpec {
  port: number;
  schemaPath?: string;
  rows: Rows;
  /** For the times that starting rows leave out. */
  now: string;
  /** The tables whose rows a check will look at, changed or not. */
  watched: string[] | "all";
  hasFaults: boolean;
}

/** The reply to `POST /database`. */
export interface DatabaseReading {
  tables: string[];
  rows: Rows;
  changes: Omit<Change, "service">[];
}

export interface RowMistake {
  field: string;
  message: string;
}

/** `POST /try-database`, and its reply, which has a mistake or null for each state. */
export type DatabaseTry = DatabaseSpec & { codePath: string; states: Rows[] };
export type DatabaseTrial = { failure: string } | { tables: string[]; mistakes: (RowMistake | null)[] };

/** One statement of the agent. It has an outcome once it has run. */
export interface SqlEvent {
  at: number;
  text: string;
  values?: (string | null)[];
  outcome?: { command: string } | { error: string };
  fault?: Fault;
  /** Each statement of a text that holds several, all of which ran. */
  parts?: Pick<SqlEvent, "text" | "outcome">[];
}

export interface Started {
  /** The agent has a port of the host to itself, so no other can run until it stops. */
  exclusive: boolean;
}

/** The reply to `POST /settle`, whose body is the milliseconds of quiet to wait for. */
export interface Settled {
  isQuiet: boolean;
}

/** The reply to `POST /finish`, whose body is the same: what the runner stopped waiting for, as a clause. */
export interface Unfinished {
  /** Work that the agent was in the middle of. */
  busy?: string;
  /** Something that may go on for ever, and most likely leads to nothing more. */
  doubt?: string;
}

/** A port of the agent's own machine on which it looked for a server, and found none. */
export interface UnservedPort {
  port: number;
  /** The variable that names it, if one does. */
  variable?: string;
  /** Otherwise some connection was refused, and this port is where it probably led. */
  isCertain: boolean;
}

export interface LogLine {
  at: number;
  stream: "stdout" | "stderr";
  text: string;
}

/** The reply to `POST /stop`. */
export interface AgentExit {
  /** How the agent ended, if it did so by itself: `exited with code 1`. */
  exit: string | null;
  /** The end of its output. */
  logs: LogLine[];
  droppedLines: number;
  /** Traffic that the runner saw and could not hand to the egress router. */
  missed: string[];
  /** Hosts that it seems to have tried on a port that is not caught. */
  unreached: string[];
  unserved?: UnservedPort[];
  database?: DatabaseReading;
  /** The peak of all its processes together, if that was asked for and could be read. */
  memoryMb?: number;
}

/** The body of every reply of the runner that is not a success. */
export interface RunnerFailure {
  /** `agent` when the agent would not start or answer, `sandbox` when the fault is ours. */
  source: "agent" | "sandbox";
  message: string;
}

/** An image that has one environment's code built into it. */
export interface Image {
  environment: string;
  binding: string;
  /** Of the code's bundle. */
  sha256: string;
}
