import { isDeepStrictEqual } from "node:util";
import type { Behaviour } from "../../core/schema/snapshot.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { isMapping } from "../../core/schema/where.ts";
import { jsonOrNothing } from "../http/lenient-json.ts";
import { MASK } from "../secrets/mask.ts";
import { addressOf, type NetworkCall, networkCallsIn } from "./calls.ts";
import { type Grading, type Outcome, show, Unknowable } from "./check.ts";
import type { Snapshots } from "./evidence.ts";
import { type AgentText, changeableWords, markerReplacer } from "./snapshot-markers.ts";

function textsOf(event: TraceEvent): AgentText[] {
  const wrote = (value: unknown): AgentText => ({ text: JSON.stringify(value), isGiven: false });
  const got = (text = ""): AgentText => ({ text, isGiven: true });
  if (event.type === "message") return [event.role === "user" ? got(event.content) : wrote(event.content)];
  if (event.type === "service_call") return [wrote(event.arguments), got(event.response.body)];
  if (event.type === "tool_call") return [wrote(event.arguments), got(event.result)];
  if (event.type === "network_call") return [wrote(event.request.url + event.request.body), got(event.response.body)];
  if (event.type === "webhook") return [got(event.request.body)];
  if (event.type !== "model_call" || event.by !== "agent") return [];
  return [...event.tool_results.map(({ content }) => got(content)), wrote(event.tool_calls)];
}

/** The words of the agent's own that a snapshot would take for random ids or for times, unless they are in its code. */
export const ownWordsIn = (events: TraceEvent[]): string[] => changeableWords(events.flatMap(textsOf));

const VERSION = 3;

function requestOf(call: NetworkCall): { name: string; arguments: Record<string, unknown> } {
  const { method, url, body } = call.request;
  const query = Object.fromEntries(URL.parse(url)?.searchParams ?? []);
  const sent = body === "" ? undefined : (jsonOrNothing(body) ?? body);
  return {
    name: `${method} ${addressOf(call)}`,
    arguments: { ...(Object.keys(query).length > 0 && { query }), body: sent },
  };
}

/** `stored` is what it will be compared with, whose version it takes and whose own ids and times it keeps. */
function behaviourOf(grading: Grading, { pinned, clockOffset }: Snapshots, stored?: Behaviour): Behaviour {
  const { replies, calls, mask, state } = grading;
  const version = stored ? stored.version : VERSION;
  const events = grading.events.filter(
    ({ type }) => type !== "gap" && (version === VERSION || type !== "network_call"),
  );
  const changes = state.changes();
  const storedText = version === VERSION && stored ? JSON.stringify(stored).replace(/\\./g, " ") : undefined;
  const withMarkers = markerReplacer({
    pinned: `${pinned} ${storedText ?? ""}`,
    offsets: version === VERSION ? { clockOffset, stored: storedText } : undefined,
    made: changes.flatMap(({ change, id }) => (change === "created" ? id : [])),
    from: events[0]?.at ?? 0,
    to: events.reduce((latest, { at }) => Math.max(latest, at), 0),
    texts: version && events.flatMap(textsOf),
  });
  const tool_calls = calls.flatMap(({ isIncidental, ...call }) => (isIncidental ? [] : call));
  const changed = changes
    .filter(({ bookkeeping }) => !bookkeeping)
    .map(
      ({ service, collection, change, id }) =>
        `${service} ${collection} ${change}${change === "created" ? "" : ` ${id}`}`,
    );
  const hide = (_: string, part: unknown): unknown => {
    if (isMapping(part)) return Object.fromEntries(Object.entries(part).map(([key, inner]) => [mask(key), inner]));
    if (typeof part === "number" && mask(String(part)) === MASK) return MASK;
    return typeof part === "string" ? mask(part) : part;
  };
  const masked = {
    tool_calls: tool_calls.map((call) => ({
      name: mask(call.name),
      arguments: call.arguments && JSON.parse(JSON.stringify(call.arguments, hide)),
    })),
    replies: replies.map((reply) => mask(reply)),
    network_calls: (version === VERSION ? networkCallsIn(events) : []).map((call) =>
      JSON.parse(JSON.stringify(requestOf(call), hide)),
    ),
    changed: changed.map((line) => mask(line)),
  };
  return {
    ...(version && { version }),
    tool_calls: masked.tool_calls.map((call) => ({
      name: call.name,
      arguments: withMarkers(call.arguments) as Record<string, unknown>,
    })),
    ...(masked.network_calls.length > 0 && {
      network_calls: withMarkers(masked.network_calls) as Behaviour["tool_calls"],
    }),
    replies: masked.replies.map((reply) => String(withMarkers(reply))),
    changes: masked.changed.map((line) => String(withMarkers(line))).sort(),
  };
}

function* differences(stored: unknown, found: unknown, path: string): Generator<[string, unknown, unknown]> {
  if (Array.isArray(stored) && Array.isArray(found)) {
    for (let at = 0; at < Math.max(stored.length, found.length); at++)
      yield* differences(stored[at], found[at], `${path}[${at}]`);
  } else if (isMapping(stored) && isMapping(found)) {
    for (const key of new Set([...Object.keys(stored), ...Object.keys(found)]))
      yield* differences(stored[key], found[key], path ? `${path}.${key}` : key);
  } else if (typeof stored === "string" && typeof found === "string" && stored !== found) {
    // Long texts are shown from near where they part.
    const start = Math.max(
      0,
      stored
        .split("")
        .concat("")
        .findIndex((letter, at) => letter !== found[at]) - 100,
    );
    const tail = (text: string): string => (start > 0 ? `…${text.slice(start).toWellFormed()}` : text);
    yield [path, tail(stored), tail(found)];
  } else if (!isDeepStrictEqual(stored, found)) yield [path, stored, found];
}

export function snapshot(wanted: true | string, grading: Grading): Outcome {
  const { snapshots, source, events, warn } = grading;
  if (!snapshots) throw new Unknowable("there are no snapshots to compare with");
  if (source === "attached") warn("The agent is attached, so its snapshot has only its replies.");
  const name = wanted === true ? snapshots.name : wanted;
  if (snapshots.taken && !grading.negated) {
    snapshots.taken.set(name, behaviourOf(grading, snapshots));
    return { passed: true, message: `took the snapshot ${name}` };
  }
  if (!Object.hasOwn(snapshots.stored, name))
    throw new Unknowable(`there is no snapshot ${name}; write it with --update-snapshots`);
  const stored = snapshots.stored[name];
  if (stored?.version !== VERSION && networkCallsIn(events).length > 0)
    warn(
      `The snapshot ${name} was written without calls to hosts that have no fake. Write it again with --update-snapshots.`,
    );
  const all = [...differences(stored, behaviourOf(grading, snapshots, stored), "")];
  if (all.length === 0) return { passed: true, message: `equals the snapshot ${name}` };
  const listed = all
    .slice(0, 3)
    .map(([path, was, is]) => `at ${path} expected ${show(was, grading)}, found ${show(is, grading)}`);
  const rest = all.length > 3 ? `; and ${all.length - 3} more` : "";
  return { passed: false, message: `differs from the snapshot ${name}: ${listed.join("; ")}${rest}` };
}
