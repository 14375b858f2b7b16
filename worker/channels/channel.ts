import type { Sandbox } from "../sandbox/sandbox.ts";
import type { Utterance } from "../schema/scenario.ts";

/** An open line to the agent. Both methods throw `AgentFault` when the agent does not keep to the protocol. */
export interface Connection {
  /** Whatever comes before the first turn. Gives the agent's greeting, if it has one. */
  open(): Promise<string | undefined>;
  /** Says one thing, and waits for the whole reply. */
  send(utterance: Utterance): Promise<string>;
}

export interface ChannelContext {
  agent: Pick<Sandbox, "fetch">;
  /** Aborted when time is up or the run is cancelled. */
  signal: AbortSignal;
  /** Readies what the agent sent for an error message: masked, then shortened. */
  quote(text: string): string;
}
