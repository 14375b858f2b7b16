import { diffArrays } from "diff";
import type { SavedReport } from "../../core/schema/api/comparisons.ts";
import type { Diff } from "../../core/schema/comparison.ts";
import type { Message, ToolCall } from "../../core/schema/trace.ts";
import { isMapping } from "../../core/schema/where.ts";

export type Trial = SavedReport["simulations"][number];

const MADE_UP_ID = /\b(?=[\w-]{0,80}\d)[\w-]{16,80}\b/g;
const TIME = /\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d)/g;
const ABOUT_NOW_MS = 60_000;
const MOST_EDITS = 2000;

const sorted = (_: string, value: unknown): unknown =>
  isMapping(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
const said = ({ role, content }: Message): string => `${role === "user" ? "User" : "Agent"}: ${content}`;
const called = (call: ToolCall): string => `${call.name} ${JSON.stringify(call.arguments, sorted)}`;

function stepsOf(
  { trace = [], tool_calls = [], transcript = [] }: Trial,
  inOrder: boolean,
): { text: string; at: number }[] {
  if (!inOrder) return [...tool_calls.map(called), ...transcript.map(said)].map((text) => ({ text, at: 0 }));
  return trace.flatMap((event) => {
    const { at } = event;
    if (event.type === "message") return { at, text: said(event) };
    if (event.type === "service_call" && !event.handshake)
      return { at, text: `${called(event)} → ${event.response.status}` };
    if (event.type === "network_call") return { at, text: `${event.name} → ${event.response.status}` };
    if (event.type === "model_call" && event.by === "agent")
      return event.tool_calls.map((call) => ({ at, text: called(call) }));
    if (event.type === "tool_call") return { at, text: called(event) };
    return [];
  });
}

/** The time of day, and a long id that the other trial never saw, differ between any two runs. */
function keyed(trial: Trial, other: Trial, inOrder: boolean): { text: string; key: string }[] {
  const known = new Set(JSON.stringify(other).match(MADE_UP_ID));
  return stepsOf(trial, inOrder).map(({ text, at }) => ({
    text,
    key: text
      .replace(TIME, (time) => (Math.abs(Date.parse(time) - at) < ABOUT_NOW_MS ? "now" : time))
      .replace(MADE_UP_ID, (id, place) => (place === 0 || known.has(id) ? id : "id")),
  }));
}

/** The two trials that best show a difference: a pass and a failure, if there are such. */
export function tellingPair(olds: Trial[], news: Trial[]): [Trial | undefined, Trial | undefined] {
  const first = (trials: Trial[], wanted: string): Trial | undefined => trials.find(({ status }) => status === wanted);
  const after = first(news, "failed") ?? first(news, "errored") ?? news[0];
  return [first(olds, after?.status === "passed" ? "failed" : "passed") ?? olds[0], after];
}

export function diffOf(before: Trial, after: Trial): Diff {
  const in_order = Boolean(before.trace?.length && after.trace?.length);
  const [left, right] = [keyed(before, after, in_order), keyed(after, before, in_order)];
  const keys = (steps: typeof left): string[] => steps.map(({ key }) => key);
  const runs = diffArrays(keys(left), keys(right), { maxEditLength: MOST_EDITS }) ?? [];
  const rows: Diff["rows"] = [];
  const take = (lefts: number, rights: number, same: boolean): void => {
    const [olds, news] = [left.splice(0, lefts), right.splice(0, rights)];
    for (let at = 0; at < Math.max(lefts, rights); at++)
      rows.push({ before: olds[at]?.text ?? null, after: news[at]?.text ?? null, same });
  };
  let [removed, added] = [0, 0];
  for (const run of runs) {
    if (run.removed) removed += run.count;
    else if (run.added) added += run.count;
    else {
      take(removed, added, false);
      take(run.count, run.count, true);
      [removed, added] = [0, 0];
    }
  }
  take(left.length, right.length, false);
  const parting = rows.findIndex(({ same }) => !same);
  const shared_steps = parting < 0 ? rows.length : parting;
  const shown = ({ id, trial, status }: Trial): Diff["before"] => ({ simulation_id: id ?? null, trial, status });
  const { scenario_id } = after;
  return {
    scenario_id,
    before: shown(before),
    after: shown(after),
    in_order,
    shared_steps,
    rows: rows.slice(shared_steps),
  };
}
