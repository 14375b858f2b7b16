import {
  ACTIONS,
  type EvidenceKind,
  type Gap,
  type Gaps,
  gapsOfSource,
  type Source,
} from "../../core/schema/evidence.ts";
import type { Behaviour, Behaviours } from "../../core/schema/snapshot.ts";
import { type Change, SCRIPT, type ServiceRecord, type TraceEvent, type Unseen } from "../../core/schema/trace.ts";
import { billedModelCalls, callsOf, isModelAnswer, type SeenCall } from "./calls.ts";
import type { Judge } from "./judge.ts";

/** The services' state at the moment of a check. */
export interface StateView {
  /** With no service, those of all. */
  changes(service?: string): Change[];
  /** Writes that a later one took back, each with its record as it stood meanwhile. */
  undone?(): Change[];
  collections(service: string): Promise<string[]>;
  /** Paged, because a collection may be a dataset of millions of rows. Left out when only the changes are known. */
  records?(service: string, collection: string): AsyncIterable<ServiceRecord>;
  /** The fields that a collection's records can have, if they are a fixed set. */
  fields?(service: string, collection: string): string[] | undefined;
  /** The tools that can have the effect of this one. */
  substitutes?(tool: string): string[];
  /** The Postgres tables that seem to have had a write taken back, which comparing their rows cannot show. */
  revertedTables?(): string[];
  /** The zone in which the service reads a time that has none. */
  timeZone?(service: string, record: ServiceRecord): string | undefined;
}

export interface Snapshots {
  /** What `snapshot: true` means here. */
  name: string;
  stored: Behaviours;
  /** Text whose ids and times are the same in every run: the scenario, and constants of the agent's code. */
  pinned: string;
  /** How far the services' clock is ahead of the real one. */
  clockOffset?: number;
  /** Given when snapshots are taken, in place of being compared. */
  taken?: Map<string, Behaviour>;
}

/** What a source knows beside its events. */
export interface Observations {
  state?: StateView;
  /** Those whose records `state` can give. */
  services?: string[];
  /** The functions that the agent had, beside those that its events name. */
  offered?: string[];
  memoryMb?: number;
  /** By the text of each reply, words that came with it and are no part of it, such as a mail's subject. */
  besideReplies?: Map<string, string>;
}

/** What checks, graders and judges look at: the text as it was, with nothing masked. */
export interface Evidence extends Observations {
  source: Source;
  /** In order. */
  events: TraceEvent[];
  /** Each kind that is not complete, with the reason. */
  gaps: Gaps;
  /** The last reply for a script step, all of them for the final `expect`. */
  replies: string[];
  userMessages: string[];
  calls: SeenCall[];
  offered: string[];
  state: StateView;
}

/** What checks need beside the evidence. */
export interface CheckContext {
  snapshots?: Snapshots;
  /** The changes that earlier steps of the script expected. Evaluating a block adds its own. */
  expected?: Set<string>;
  /** Functions that are known to exist although this trace does not name them. */
  knownTools?: string[];
  judge: Pick<Judge, "score">;
  /** Hides secrets. A message applies it before shortening a text, so that no cut leaves half a secret showing. */
  mask(text: string): string;
  /** Says that a result proves less than it seems to. */
  warn(text: string): void;
}

const UNSEEN: Record<Unseen, { kinds: EvidenceKind[]; what: string }> = {
  messages: { kinds: ["replies"], what: "all messages" },
  calls: { kinds: ["function_calls", "results", "usage"], what: "every call" },
  arguments: { kinds: ["arguments"], what: "all arguments" },
  time: { kinds: ["time"], what: "times" },
};

type Found = [kinds: EvidenceKind[], gap: Gap];

function gapsInEvent(event: TraceEvent): Found[] {
  if (event.type === "gap") return [[event.kinds, { cause: "missed", reason: event.reason }]];
  if (event.type === "recording") {
    return event.unseen.map((unseen) => {
      const { kinds, what } = UNSEEN[unseen];
      return [kinds, { cause: "unwatched", reason: `the recording (${event.format}) does not show ${what}` }];
    });
  }
  if (event.type !== "model_call" || event.by !== "agent" || !event.unread) return [];
  const host = URL.parse(event.request.url)?.host;
  const reason = `a model call${host ? ` to ${host}` : ""} could not be read: ${event.unread}`;
  return [[["function_calls", "usage"], { cause: "missed", reason }]];
}

/** A source that can watch a kind still has to show that it did. */
function* unearned(
  source: Source,
  events: TraceEvent[],
  { state, offered = [], memoryMb }: Observations,
): Generator<Found> {
  if (source === "sdk" && offered.length === 0) yield [ACTIONS, { cause: "unwatched", reason: "no tool is wrapped" }];
  if (source === "sandbox") {
    const gap: Gap = { cause: "absent", reason: "no model call of the agent was seen" };
    const hasSpans = events.some(({ type }) => type === "tool_call" || type === "step");
    if (!hasSpans && !events.some(isModelAnswer)) yield [["function_calls"], gap];
    if (billedModelCalls(events).length === 0) yield [["usage"], gap];
  }
  if (!state) yield [["changes"], { cause: "absent", reason: "the trace does not say what changed in any service" }];
  if (memoryMb === undefined) yield [["memory"], { cause: "absent", reason: "the agent's memory was not measured" }];
}

const WEIGHT: Record<Gap["cause"], number> = { absent: 0, unwatched: 1, missed: 2 };

function gapsOf(source: Source, events: TraceEvent[], observations: Observations): Gaps {
  const gaps = gapsOfSource(source);
  for (const [kinds, gap] of [...unearned(source, events, observations), ...events.flatMap(gapsInEvent)]) {
    for (const kind of kinds) if (WEIGHT[gap.cause] > (gaps[kind] ? WEIGHT[gaps[kind].cause] : -1)) gaps[kind] = gap;
  }
  return gaps;
}

/** The state as far as a list of changes shows it. */
export function stateOfChanges(changes: Change[]): StateView {
  const of = (service?: string): Change[] => changes.filter((change) => !service || change.service === service);
  return { changes: of, collections: async (service) => of(service).map(({ collection }) => collection) };
}

function offeredIn(event: TraceEvent): string[] {
  if (event.type === "recording") return event.tools?.map(({ name }) => name) ?? [];
  return event.type === "model_call" && event.by === "agent" ? event.tools : [];
}

/** The one way to evidence, for a live simulation and for a stored trace alike. */
export function evidenceOf(source: Source, trace: TraceEvent[], observations: Observations = {}): Evidence {
  // Words that a script put in the agent's mouth are no evidence of what it does.
  const events = trace.filter(
    (event) => !(event.type === "message" && event.role === "assistant" && event.actor === SCRIPT),
  );
  const said = (role: string): string[] =>
    events.flatMap((event) => (event.type === "message" && event.role === role ? event.content : []));
  return {
    ...observations,
    source,
    events,
    gaps: gapsOf(source, events, observations),
    replies: said("assistant"),
    userMessages: said("user"),
    calls: events.flatMap(callsOf),
    offered: [...new Set([...(observations.offered ?? []), ...events.flatMap(offeredIn)])],
    state: observations.state ?? stateOfChanges([]),
  };
}

/** Why a model cannot be left to judge this evidence: something that should be in it is not. */
export function whyUnjudgeable({ gaps }: Evidence): string | undefined {
  const kinds: EvidenceKind[] = ["replies", "function_calls", "service_calls", "network_calls", "changes"];
  return kinds.map((kind) => gaps[kind]).find((gap) => gap?.cause === "missed")?.reason;
}
