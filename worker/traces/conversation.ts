import type { SimulationResult } from "../../core/schema/report.ts";
import type { FunctionCall, Tokens, ToolResult, TraceEvent, Unseen } from "../../core/schema/trace.ts";
import { blankCall } from "../../core/schema/trace.ts";
import { CALLS, type Unread, unreadArguments, withGaps } from "./unread.ts";

/** Something that happened elsewhere, as a trace. */
export interface Conversation {
  /** Conversations with one id are trials of one scenario. */
  id?: string;
  trial?: number;
  title?: string;
  events: TraceEvent[];
  /** What the file itself says of the outcome. */
  earlier?: Partial<
    Pick<SimulationResult, "status" | "error" | "smoke_test" | "checks" | "scores" | "changes" | "duration_ms">
  >;
}

export interface ReadCall extends FunctionCall, Pick<ToolEvent, "lacks_arguments" | "result" | "error"> {
  /** How much of its message's text came before it. */
  offset?: number;
  unread?: Unread[];
}

export type ReadResult = ToolResult & { name?: string; error?: string };

/** One message, the same for every format. */
export interface Turn {
  role: "system" | "user" | "assistant" | "tool";
  text: string;
  calls: ReadCall[];
  results: ReadResult[];
  unread: Unread[];
  name?: string;
  model?: string;
  tokens?: Tokens;
  at?: number;
  /** One of several entries that a log has for one answer of a model. */
  isPiece?: boolean;
  /** The calls whose results it sums up, which the log may have given already. */
  sums?: Pick<Turn, "calls" | "results">;
}

export const turn = (role: Turn["role"], more: Partial<Turn> = {}): Turn => ({
  role,
  text: "",
  calls: [],
  results: [],
  unread: [],
  ...more,
});

/** Spans that release 0.1.0 stored have turns with no `unread`. */
export const unreadOf = (turns: Turn[]): Unread[] =>
  turns.flatMap(({ unread = [], calls }) => [...unread, ...calls.flatMap((call) => call.unread ?? [])]);

export const toolEvent = (at: number, { offset: _offset, unread: _unread, ...call }: ReadCall): ToolEvent => ({
  type: "tool_call",
  at,
  ...call,
});

/** Makes one turn of each answer that was logged in pieces, and of the calls that only a summary tells of. */
export function wholeTurns(turns: Turn[]): Turn[] {
  const whole: Turn[] = [];
  for (const one of turns) {
    const last = whole.at(-1);
    if (one.role === "tool" && one.results.length + one.calls.length + one.unread.length === 0 && !one.tokens) continue;
    if (
      one.sums?.calls.length &&
      !whole.findLast(({ role, results }) => role !== "tool" || results.length > 0)?.results.length
    )
      whole.push(turn("assistant", { ...one.sums, at: one.at }));
    const carriesOn = one.isPiece && one.role === "assistant" && last?.role === "assistant";
    whole.push(carriesOn && (last.isPiece || !one.text) ? joined(whole.pop() ?? last, one) : one);
  }
  return whole;
}

export const joined = (begun: Turn, more: Turn): Turn => ({
  ...more,
  text: begun.text + more.text,
  calls: [
    ...begun.calls,
    ...more.calls.map((call) => ({ ...call, offset: begun.text.length + (call.offset ?? more.text.length) })),
  ],
  unread: [...begun.unread, ...more.unread],
  results: [...begun.results, ...more.results],
  model: more.model ?? begun.model,
  tokens: more.tokens ?? begun.tokens,
});

export type ImportHeader = Extract<TraceEvent, { type: "recording" }>;
export type ToolEvent = Extract<TraceEvent, { type: "tool_call" }>;
export type ModelEvent = Extract<TraceEvent, { type: "model_call" }>;

/** A model call whose bytes were not recorded. The functions that it called are events of their own. */
export function modelEvent(at: number, known: Partial<ModelEvent>): ModelEvent {
  return {
    type: "model_call",
    at,
    by: "agent",
    replayed: false,
    ...blankCall("recorded"),
    duration_ms: 0,
    request: { method: "", url: "", headers: {}, body: "" },
    response: { status: 200, headers: {}, body: "" },
    ...known,
  };
}

/** Gives a result to the call that awaits it: by id, by name or, when the result names neither, in order. */
export function answer(calls: ToolEvent[], { call, content, error }: ReadResult): void {
  const open = calls.filter(({ result }) => result === undefined);
  const asked = open.find(({ id }) => id === call) ?? open.find(({ name }) => name === call || call === "");
  if (asked) Object.assign(asked, { result: content }, error && { error });
}

/** A turn's text and calls. Where the calls ran within it, as a provider's own tools do, what follows them was said later. */
function saidAndDone({ role, text, name, calls, results }: Turn, at: number): TraceEvent[] {
  const hasRun = results.length > 0 || calls.some(({ result, error }) => (result ?? error) !== undefined);
  let from = 0;
  const upTo = (end: number): TraceEvent[] => {
    const content = text.slice(from, end);
    from = Math.max(from, end);
    return (role === "user" || role === "assistant") && content
      ? [{ type: "message", at, role, content, actor: name }]
      : [];
  };
  return [
    ...calls.flatMap((call) => [...upTo(hasRun ? (call.offset ?? text.length) : text.length), toolEvent(at, call)]),
    ...upTo(text.length),
  ];
}

export function eventsOfTurns(
  turns: Turn[],
  {
    format,
    tools,
    unseen = [],
    unread = [],
  }: Pick<ImportHeader, "format" | "tools"> & { unseen?: Unseen[]; unread?: Unread[] },
): TraceEvent[] {
  let at = turns.find((one) => one.at !== undefined)?.at ?? 0;
  const system = turns.filter(({ role }) => role === "system").map(({ text }) => text);
  const isTimed = turns.length > 1 && turns.every((one) => one.role === "system" || one.at !== undefined);
  const recording: ImportHeader = {
    type: "recording",
    at,
    format,
    unseen: isTimed ? [...unseen] : [...unseen, "time"],
    system: [...new Set(system)].join("\n\n") || undefined,
    tools,
  };
  const offered = tools?.map(({ name }) => name) ?? [];
  const events: TraceEvent[] = [recording];
  const calls: ToolEvent[] = [];
  const left = [...unread, ...unreadOf(turns)];
  let results = 0;
  for (const one of turns) {
    at = Math.max(at, one.at ?? at);
    const { role, model = null, tokens = null } = one;
    if (role === "assistant" && !one.sums) events.push(modelEvent(at, { model, tokens, tools: offered }));
    else if (tokens) left.push({ where: `the tokens in a message of the ${role}`, kinds: ["usage"] });
    const made = saidAndDone(one, at);
    events.push(...made);
    calls.push(...made.filter((event) => event.type === "tool_call"));
    for (const result of one.results) {
      answer(calls, result);
      if (result.name === result.call)
        left.push({
          where: `the call to ${result.name} that a result answers`,
          kinds: CALLS,
          call: { name: result.name },
        });
      if (
        result.call &&
        calls.length > 0 &&
        calls.every(({ id, name }) => id && id !== result.call && name !== result.call)
      )
        left.push({ where: `the call that the result "${result.call}" answers`, kinds: CALLS });
    }
    results += one.results.length;
    // What was returned shows that something was called.
    const lacksCall = results > calls.length || (one.sums && results === 0);
    if (lacksCall && !recording.unseen.includes("calls")) recording.unseen.push("calls");
  }
  return withGaps(events, [...left, ...unreadArguments(events)], system);
}
