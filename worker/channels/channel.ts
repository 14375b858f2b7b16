import type { Utterance } from "../../core/schema/scenario.ts";
import type { MediaKind, Message } from "../../core/schema/trace.ts";
import type { Medium } from "../actors/played.ts";
import type { Models } from "../models/models.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { World } from "../services/world.ts";
/** An open connection to the agent. Its methods throw `AgentFault` when the agent does not keep to the protocol. */
export interface Connection {
  /** Whatever comes before the first turn. Gives the agent's greeting, if it has one. */
  open(): Promise<string | undefined>;
  /** Says one thing, and waits for the whole reply. */
  send(utterance: Utterance): Promise<string>;
  /** Hears what the agent has said unasked. It is called before each message, and last once the agent has settled. */
  catchUp?(isLast?: boolean): Promise<void>;
  /** Called however the conversation ends, before the agent is stopped. */
  close?(): void | Promise<void>;
  /** A JSON Schema that messages must fit, if opening has shown one. */
  schema?: Record<string, unknown>;
  medium?: Medium;
  /** For each spoken turn, the wait for the agent's first sound. */
  firstAudioMs?: number[];
}

export interface ChannelContext {
  agent: Pick<Sandbox, "fetch" | "openSocket" | "bridge" | "media" | "settle" | "finish" | "markSpokenTo">;
  /** The conversation so far, with the message that is being sent. */
  transcript(): Message[];
  /** Puts a message in the transcript that is neither a turn nor the reply to one. */
  aside(role: Message["role"], content: string): void;
  /** Keeps words that the agent sent with a reply and that are no part of its text, such as a mail's subject. */
  sentWith(reply: string, words: string): void;
  world: Pick<World, "context" | "exclusively">;
  /** Tells the reader of the report, whatever the verdict. */
  note(text: string): void;
  /** A pass may prove less than it seems to. */
  warn(text: string): void;
  models: Pick<Models, "connection">;
  /** Puts a recording or a screenshot in the trace. */
  keep(kind: MediaKind, role: Message["role"], bytes: Uint8Array): Promise<void>;
  mask(text: string): string;
  /** Runs our own slow work, which does not count against the agent's time. */
  offTheClock<Result>(work: () => Promise<Result>): Promise<Result>;
  /** Aborted when time is up or the run is cancelled. */
  signal: AbortSignal;
  /** Readies what the agent sent for an error message: masked, then shortened. */
  quote(text: string): string;
}
