import type { RequestHead } from "../../core/schema/envelope.ts";
import type { MediaInput, MediaOperation, MediaOutput } from "../../core/schema/media.ts";
import type {
  AgentExit,
  AgentSpec,
  BridgeAnswer,
  BridgeTurn,
  DatabaseReading,
  DatabaseTrial,
  DatabaseTry,
  Unfinished,
} from "../../core/schema/runner.ts";
import type { AgentSocket } from "./agent-socket.ts";

/** The agent crashed, hung or answered garbage. In mid-conversation that is a failure; any other error is no verdict. */
export class AgentFault extends Error {}

/** A reply that never ended. The message says what had come of it, which an account of a timeout keeps. */
export class UnfinishedReply extends AgentFault {}

export interface AgentRequest extends RequestHead {
  body?: string;
  signal: AbortSignal;
}

export interface AgentResponse {
  status: number;
  headers: Headers;
  body: ReadableStream<Uint8Array> | null;
}

/** Where one simulation's agent runs. Its outbound requests arrive at the Simulation object, under this sandbox's id. */
export interface Sandbox {
  /** Starts a fresh agent and waits until it listens. */
  start(agent: AgentSpec): Promise<void>;
  /** Puts a request to the agent. Throws `AgentFault` if no reply begins. */
  fetch(request: AgentRequest): Promise<AgentResponse>;
  /** The URL's scheme is http or https. */
  openSocket(request: Omit<AgentRequest, "method" | "body">): Promise<AgentSocket>;
  bridge(turn: BridgeTurn | null, signal: AbortSignal): Promise<BridgeAnswer>;
  /** Runs a speech program or drives a browser, from where the agent's `localhost` is. */
  media<Name extends MediaOperation>(
    name: Name,
    input: MediaInput<Name>,
    signal: AbortSignal,
  ): Promise<MediaOutput<Name>>;
  /** Waits a few seconds at most until the agent has been idle this long. False if it never is. */
  settle(quietMs: number, signal: AbortSignal): Promise<boolean>;
  /** The same, for as long as its calls and timers lead anywhere, or until the signal aborts, when it throws. */
  finish(quietMs: number, signal: AbortSignal): Promise<Unfinished>;
  /** Tells the runner of a message that does not pass through it, so that what follows counts as a turn's work. */
  markSpokenTo?(): Promise<void>;
  /** Those of the words that stand in the agent's code or variables. */
  constantsAmong(words: string[]): Promise<string[]>;
  readDatabase(): Promise<DatabaseReading>;
  /** In place of `start`: loads a schema, tries starting rows on it, and frees the sandbox. */
  tryDatabase(plan: DatabaseTry): Promise<DatabaseTrial>;
  /** Stops the agent and all it started, and frees the sandbox. It may be called at any point, even before `start`. */
  stop(): Promise<AgentExit>;
}

/** The agent's code: a bundle in R2, or a folder that the embedded host has registered. */
export interface Code {
  id: string;
  bundleKey?: string;
  codePath: string;
  install?: string;
  /** The binding of the container class whose image has this code in it already. */
  image?: string;
}

export const NO_EXIT: AgentExit = { exit: null, logs: [], droppedLines: 0, missed: [], unreached: [] };

/** An agent with no port to wait for ended before it had shown any sign of life. */
export class ExitedAtStart extends AgentFault {}

/** What a call is told when it meets a container's object resetting itself. The next call finds a new one. */
export const FORGOTTEN = "The container's object was reset.";
