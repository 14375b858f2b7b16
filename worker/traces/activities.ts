import { isDeepStrictEqual } from "node:util";
import type { FunctionCall, TraceEvent, Unseen } from "../../core/schema/trace.ts";
import { contentOf } from "../models/protocols/protocol.ts";
import { type Activity, isStep, PHASE, type Placed, Tree } from "./activity-tree.ts";
import {
  answer,
  eventsOfTurns,
  modelEvent,
  type ReadCall,
  type ToolEvent,
  type Turn,
  toolEvent,
  unreadOf,
} from "./conversation.ts";

import { CALLS, type Unread, unreadArguments, withGaps } from "./unread.ts";

const since = (role: Turn["role"], turns: Turn[]): Turn[] =>
  turns.slice(turns.findLastIndex((one) => one.role === role) + 1);

/** Finds the account that was already given of a call: by its id, else by its name, with the same arguments if any has. */
export function sameCall<Call extends FunctionCall>(
  calls: Call[],
  { id, name, arguments: given }: FunctionCall,
): Call | undefined {
  const named = calls.filter((call) => call.name === name);
  const unnumbered = named.filter((call) => !call.id || !id);
  return (
    named.find((call) => id && call.id === id) ??
    unnumbered.find((call) => isDeepStrictEqual(call.arguments, given)) ??
    unnumbered[0]
  );
}

/** The calls that a model is reminded of since the user last spoke, beyond those that are known. */
function unrecorded({ input }: Activity, known: FunctionCall[]): ReadCall[] {
  const left = known.map(({ name }) => name);
  return since("user", input)
    .flatMap(({ calls }) => calls)
    .filter(({ name }) => !left.includes(name) || left.splice(left.indexOf(name), 1).length === 0);
}

/** A tool may run with other values than the model asked for, and then neither account is the whole. */
function argumentsOfBoth(asked: ToolEvent, ran: Activity): Pick<ToolEvent, "arguments" | "lacks_arguments"> {
  const { arguments: given, lacks_arguments } = ran;
  if (!given || lacks_arguments) return { arguments: asked.arguments, lacks_arguments: asked.lacks_arguments };
  if (asked.lacks_arguments) return { arguments: given, lacks_arguments: undefined };
  const isOther = ([key, value]: [string, unknown]): boolean =>
    key in asked.arguments &&
    !isDeepStrictEqual(value, asked.arguments[key]) &&
    contentOf(value) !== contentOf(asked.arguments[key]);
  const others = Object.entries(given).filter(isOther);
  return {
    arguments: { ...asked.arguments, ...Object.fromEntries(others) },
    lacks_arguments: others.length > 0 || undefined,
  };
}

/** A call that a model asked for and a tool ran is one call. One that shows only in a later prompt is a sign of more. */
function toolEvents(tree: Tree, history: ToolEvent[]): { placed: Placed<ToolEvent>[]; hasGap: boolean } {
  const places = new Map<ToolEvent, Omit<Placed, "event">>();
  const unrun = new Set<ToolEvent>();
  const hasModels = tree.distinct.some(({ kind }) => kind === "model" || kind === "tool");
  let hasGap = false;
  for (const one of tree.distinct) {
    const within = tree.within(one);
    const add = (call: ReadCall & Omit<ToolEvent, "type">, phase: number): ToolEvent => {
      const event: ToolEvent = { ...toolEvent(call.at, call), within };
      places.set(event, { beside: one, phase });
      return event;
    };
    if (one.kind === "tool") {
      const call = { id: one.callId, name: one.name, arguments: one.arguments ?? {} };
      const asked = sameCall([...unrun], call);
      const ran = { at: one.start, duration_ms: one.end - one.start, result: one.result, error: one.error, within };
      if (asked) {
        unrun.delete(Object.assign(asked, ran, argumentsOfBoth(asked, one)));
        places.set(asked, { beside: one, phase: PHASE.working });
      } else
        add(
          { ...call, ...ran, ...((!one.arguments || one.lacks_arguments) && { lacks_arguments: true }) },
          PHASE.working,
        );
    } else if (one.kind === "model" || !hasModels) {
      const missed = unrecorded(one, [...history, ...places.keys()]);
      for (const call of missed) add({ at: one.start, ...call }, PHASE.asked);
      hasGap ||= missed.length > 0;
      for (const result of since("assistant", one.input).flatMap(({ results }) => results))
        answer([...places.keys()], result);
      for (const [at, { calls, results }] of one.output.entries()) {
        for (const call of calls) unrun.add(add({ at: one.end, ...call }, PHASE.calling(at)));
        for (const result of results) answer([...places.keys()], result);
      }
    }
  }
  return { placed: [...places].map(([event, place]) => ({ event, ...place })), hasGap };
}

/** A step gives all that it said at its end, but what a model said as it called a tool came before that call. */
function replies(speaker: Activity, inner: Activity[]): Placed[] {
  const reply = (content: string, at: number, beside: Activity, phase: number): Placed => ({
    event: { type: "message", at, role: "assistant", content },
    beside,
    phase,
  });
  const remarks = inner.flatMap((model) => {
    const text = model.output.map((one) => one.text).join("");
    return model.kind === "model" && text && model.output.some(({ calls }) => calls.length > 0) ? { model, text } : [];
  });
  const last = inner.at(-1);
  return speaker.output.flatMap(({ role, text }, at) => {
    const placed: Placed[] = [];
    let rest = role === "assistant" ? text : "";
    for (let next = remarks[0]; next && rest.startsWith(next.text); next = remarks[0]) {
      placed.push(reply(next.text, next.model.end, next.model, PHASE.saying(0)));
      rest = rest.slice(next.text.length);
      remarks.shift();
    }
    return rest ? [...placed, reply(rest, speaker.end, last ?? speaker, last ? PHASE.over : PHASE.saying(at))] : placed;
  });
}

const tells = (one: Activity): boolean => isStep(one) && one.output.some(({ text }) => text);

/** What the outermost steps took and gave. Where they do not say, it is what their models were told and answered. */
function spoken(tree: Tree): { history: TraceEvent[]; placed: Placed[]; isWhole: boolean } {
  const speakers = tree.distinct.filter(
    (one) =>
      (tells(one) || one.kind === "model") && !tree.above(one).some((outer) => tells(outer) || outer.kind === "tool"),
  );
  const under = Map.groupBy(tree.distinct, (one) => tree.above(one).findLast(tells));
  const placed: Placed[] = [];
  let history: TraceEvent[] = [];
  let unanswered: string[] = [];
  for (const [index, speaker] of speakers.entries()) {
    const { start: at, output } = speaker;
    const inner = under.get(speaker) ?? [];
    const input = [speaker, ...inner].find((one) => one.input.length > 0)?.input ?? [];
    const from = input.findLastIndex(({ role }) => role === "assistant") + 1;
    if (index === 0) {
      const earlier = input.filter((one, place) => place < from || one.role === "tool");
      history = eventsOfTurns(earlier, { format: "" }).flatMap((event) =>
        event.type === "recording" || event.type === "gap" ? [] : { ...event, at },
      );
    }
    for (const { role, text } of input.slice(from)) {
      // A retry says the same again.
      if (role !== "user" || !text || unanswered.includes(text)) continue;
      placed.push({ event: { type: "message", at, role, content: text }, beside: speaker, phase: PHASE.asked });
      unanswered.push(text);
    }
    if (output.length > 0) unanswered = [];
    placed.push(...replies(speaker, inner));
  }
  const isWhole = speakers.length > 0 && speakers.every(({ output, error }) => output.length > 0 || error);
  return { history, placed, isWhole };
}

const totalOf = ({ tokens }: Activity): number => (tokens ? tokens.input + tokens.output : 0);

/** All that the activities hold which the story may have left out: it takes each thing from only one of them. */
function unreadOfAll(activities: Activity[], tree: Tree): Unread[] {
  const models = tree.distinct.filter(({ kind }) => kind === "model");
  const counted = models.reduce((sum, one) => sum + totalOf(one), 0);
  const offered = new Set(activities.flatMap(({ tools = [] }) => tools.map(({ name }) => name)));
  return activities.flatMap((one): Unread[] => {
    const { name, input, output, unread = [] } = one;
    const isSpeaker = !tree.above(one).some((outer) => outer.kind === "tool" || tells(outer));
    // What was answered before the user last spoke belongs to earlier turns, which may not have been traced.
    const past = input.slice(
      0,
      Math.max(
        0,
        input.findLastIndex(({ role }) => role === "user"),
      ),
    );
    const said = isSpeaker ? [...past, ...output].filter(({ role, text }) => role === "assistant" && text) : [];
    const calls = [...input, ...output].flatMap((turn) => turn.calls);
    const all: Unread[] = [
      ...unread,
      // A span that bears the name of a tool on offer is its run, however it is marked.
      ...(one.kind === "tool" || offered.has(name)
        ? [{ where: `the span "${name}"`, kinds: CALLS, call: { name } }]
        : []),
      ...[...unreadOf(input), ...unreadOf(output)].filter(({ kinds }) => isSpeaker || kinds.includes("function_calls")),
      ...said.map(
        ({ text }): Unread => ({
          where: `an answer that only "${name}" shows`,
          kinds: ["replies"],
          text,
          isLabelled: true,
        }),
      ),
      ...calls.map(({ id, name: tool }) => ({
        where: `a call that only "${name}" shows`,
        kinds: CALLS,
        call: { name: tool, ids: id ? [id] : [] },
      })),
      ...(totalOf(one) > counted ? [{ where: `the tokens of "${name}"`, kinds: ["usage" as const] }] : []),
    ];
    return one.kind === "model" ? all.map((part) => ({ ...part, isOfModel: true })) : all;
  });
}

/** Starts with a `recording` event, which says what the activities do not show, and ends with what was not read of them. */
export function eventsOfActivities(activities: Activity[], format: string): TraceEvent[] {
  const { events, unread } = readActivities(activities, format);
  const prompts = activities.flatMap(({ input }) =>
    input.flatMap(({ role, text }) => (role === "user" || role === "system" ? text : [])),
  );
  return withGaps(events, [...unread, ...unreadArguments(events)], [...new Set(prompts)]);
}

export function readActivities(activities: Activity[], format: string): { events: TraceEvent[]; unread: Unread[] } {
  const tree = new Tree(activities);
  const models = tree.distinct.filter(({ kind }) => kind === "model");
  const messages = spoken(tree);
  const { placed: calls, hasGap } = toolEvents(
    tree,
    messages.history.filter((event) => event.type === "tool_call"),
  );
  const work = tree.distinct.flatMap((one): Placed | [] => {
    const { id, kind, name, start: at, error, model = null, tokens = null, tools = [] } = one;
    const common = { duration_ms: one.end - at, error, within: tree.within(one) };
    const place = { beside: one, phase: PHASE.working };
    if (kind === "agent" || kind === "workflow")
      return { event: { type: "step", at, id, kind, name, ...common }, ...place };
    if (kind !== "model") return [];
    const text = one.output.map((said) => said.text).join("");
    const event = modelEvent(at, { ...common, model, tokens, text, tools: tools.map((tool) => tool.name) });
    return { event, ...place };
  });

  const ranTools = tree.distinct.some(({ kind }) => kind === "tool");
  const hidesCalls = ({ output, finish, error }: Activity): boolean =>
    /tool|function/i.test(finish ?? "")
      ? output.every((said) => said.calls.length === 0)
      : output.length === 0 && !finish && !error;
  const lacks: Record<Unseen, boolean> = {
    messages: tree.isPartial || !messages.isWhole,
    calls:
      tree.isPartial || hasGap || (!ranTools && (models.length === 0 ? calls.length === 0 : models.some(hidesCalls))),
    arguments: calls.some(({ event }) => event.lacks_arguments),
    time: tree.isPartial || tree.distinct.some(({ start }) => start === 0),
  };
  const events: TraceEvent[] = [
    {
      type: "recording",
      at: tree.distinct[0]?.start ?? 0,
      format,
      unseen: (Object.keys(lacks) as (keyof typeof lacks)[]).filter(
        (what) => lacks[what] || activities.some(({ unseen }) => unseen?.includes(what)),
      ),
      system: tree.distinct.flatMap(({ input }) => input).find(({ role }) => role === "system")?.text,
      tools: models.find(({ tools }) => tools)?.tools,
    },
    ...messages.history,
    ...tree.inOrder([...messages.placed, ...work, ...calls]),
  ];
  return { events, unread: unreadOfAll(activities, tree) };
}
