import type { Expect } from "../core/schema/expect.ts";
import type { SimulationResult } from "../core/schema/report.ts";
import type { TraceEvent } from "../core/schema/trace.ts";
import type { Step } from "./steps.ts";
import type { Behaviour } from "./tool.ts";

/** What a test's own code reads where no schema says more. */
// biome-ignore lint/suspicious/noExplicitAny: `unknown` would need a cast in every assertion
export type Untyped = any;

/** Records by collection. Each has an `id`. */
export type World = Record<string, Record<string, Untyped>[]>;

type OneOrMore<Value> = Value extends (infer Item)[] ? Item | Item[] : Value;

/** An `expect` block as a scenario file has it, where one value will do for a list. */
export type Checks = {
  [Name in keyof Expect]?: Name extends "chain" | `${string}_of`
    ? Checks[]
    : Name extends "not"
      ? Checks
      : OneOrMore<Expect[Name]>;
};

export interface Message {
  role: "user" | "assistant";
  content: string;
}

export interface Call {
  name: string;
  input: Untyped;
  output?: Untyped;
  error?: string;
}

/** What has happened so far. */
export interface Trace {
  messages: Message[];
  /** The last message under the agent's name, or "". */
  reply: string;
  /** Of wrapped tools, in the order made. */
  calls: Call[];
}

export interface Turn {
  /** The user's last message, or "". */
  message: string;
  messages: Message[];
  /** The same for every turn of a simulation, and for no other. */
  threadId: string;
}

/** It returns text, an object with `text` or `content`, a list of messages, a stream of text, or data. */
export type Agent<More = unknown> = (turn: Turn & More) => unknown;

/** What chai's `expect(…).to…` gives back, having thrown if it did not hold. */
type Assertion = { to: unknown; be: unknown };

/** Not what a search found, since `undefined` and `[]` would then be taken for an assertion that held. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that only asserts returns void
type Finding = void | boolean | Step | Assertion;

/** Fails the simulation by throwing, or by returning false or `fail()`. */
export type Inspector = (state: Trace & { world: World }) => Finding | Promise<Finding>;

/** Which Soundstage runs the test. */
export interface Place {
  /** A deployment. Default: SOUNDSTAGE_SERVER, unless `dataDir` is given. */
  server?: string;
  /** Default: SOUNDSTAGE_API_KEY. */
  apiKey?: string;
  /** Default: `.soundstage`. */
  dataDir?: string;
  /** Where runs are listed. Default: `sdk`. */
  environment?: string;
}

/** Whom a model plays. */
export interface Persona {
  name?: string;
  role?: string;
  style?: "cooperative" | "impatient" | "confused" | "adversarial";
  objectives?: string[];
  knowledge?: unknown;
  model?: string;
}

export interface Conduct extends Place {
  user?: Persona;
  /** What a model judges at the end. */
  criteria?: string[];
  expect?: Checks;
  /** By name, laid over what each tool was wrapped with. */
  tools?: Record<string, Behaviour<Untyped, Untyped>>;
  /** A simulation that has a warning is errored, and does not pass. */
  strict?: boolean;
  maxTurns?: number;
  timeoutSeconds?: number;
}

export interface Simulation extends Conduct {
  name: string;
  /** The situation, as the played user knows it. */
  description?: string;
  agent: Agent;
  /** Default: a model plays the user to the end. */
  script?: (Step | Inspector)[];
  world?: World;
  success?(world: World, trace: Trace): boolean | Promise<boolean>;
}

export interface Result extends SimulationResult {
  trace: TraceEvent[];
  /** Its page in the console. */
  url: string;
  /** The verdict and its reasons, for an assertion's message. */
  summary: string;
}

export interface RunResult {
  id: string;
  /** `passed` only if every simulation did. */
  status: Result["status"];
  /** From 0 to 1, of all that were planned. An errored one counts against it. */
  passRate: number;
  total: number;
  passed: number;
  failed: number;
  errored: number;
  simulations: Result[];
  url: string;
  summary: string;
}

export interface TraceFile {
  name: string;
  base64: string;
}

/** As the options of `soundstage mock`. */
export interface ServiceOptions {
  state?: World;
  config?: Record<string, string>;
  now?: string;
  dataset?: string;
  index?: string;
  mapping?: string;
  openapi?: string;
  description?: string;
}

export interface Service {
  url: string;
  host: string;
  port: number;
  close(): Promise<void>;
}
