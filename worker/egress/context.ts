import type { Target } from "../../core/schema/config.ts";
import type { EvidenceKind } from "../../core/schema/evidence.ts";
import type { ModelReply } from "../../core/schema/scenario.ts";
import type { Message, ModelCall } from "../../core/schema/trace.ts";
import type { Exchange } from "../http/exchange.ts";
import type { LocalHostBindings } from "../local-host.ts";
import type { RecordReplay } from "../models/record-replay.ts";
import type { Served, World } from "../services/world.ts";
import type { Span } from "../traces/otlp/spans.ts";
import type { FaultInjector } from "./faults.ts";

/** What the router tells whoever keeps the trace. */
export interface TraceSink {
  serviceCall(exchange: Exchange, call: Omit<Served, "response"> & { service: string; injected?: string }): void;
  networkCall(
    exchange: Exchange,
    outcome: "passed_through" | "refused" | "unreachable" | "injected",
    injected?: string,
  ): void;
  webhook(exchange: Exchange, name: string): void;
  /** Holds a place among the tool calls, since the agent may act on a streamed reply before its end. */
  beginModelCall(): (exchange: Exchange, call: ModelCall) => void;
  /** A real host failed the agent or, with no `what`, has recovered. */
  outage(host: string, what?: string, options?: { isPending?: boolean }): void;
  spans(spans: Span[]): void;
  /** What has been said so far, unmasked. */
  readonly transcript: Message[];
  note(text: string): void;
  /** A pass may prove less than it seems to. In a strict run it is then no pass. */
  warn(text: string): void;
  /** Something was missed, so a result that more evidence of these kinds could overturn is unknown. */
  gap(kinds: EvidenceKind[], reason: string): void;
  /** Something happened that leaves the simulation with no verdict. */
  invalidate(reason: string): void;
}

export interface EgressContext {
  target: Target;
  world: World;
  sink: TraceSink;
  platform: LocalHostBindings;
  recordReplay: RecordReplay;
  injector: FaultInjector;
  replies?: ModelReply[];
}
