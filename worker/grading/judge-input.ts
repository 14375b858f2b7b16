import { type Change, describeRecording, SCRIPT, type TraceEvent } from "../../core/schema/trace.ts";
import { isModelAnswer } from "./calls.ts";
import type { Evidence } from "./evidence.ts";

/** About 50,000 tokens. */
const ROOM = 200_000;
const SHORTEST = 100;

/** What a judge reads. */
export interface JudgeInput {
  text: string;
  /** For each of its events, the number that it has in the timeline. */
  numbers: number[];
  /** What was left out, if anything was. */
  reduction?: string;
  /** Whether that includes something that the agent said or sent, and not only what it was told. */
  lacksAgentsWords?: boolean;
}

type Item = Record<string, unknown> & { kind: string };

/** The agent's prompts and what its model told it are left out: a judge grades what was said and done. */
function itemsOf(event: TraceEvent): Item[] {
  if (event.type === "message") {
    const agent = event.actor === SCRIPT ? "the test, and not the agent" : "agent";
    return [{ kind: "message", by: event.role === "user" ? "user" : agent, text: event.content }];
  }
  if (event.type === "gap") return [{ kind: "gap", text: event.reason }];
  if (isModelAnswer(event)) {
    return [
      ...(event.unread ? [{ kind: "gap", text: "Tool calls may be missing here." }] : []),
      ...event.tool_results.map(({ content }) => ({ kind: "tool_result", content })),
      ...event.tool_calls.map(({ name, arguments: given }) => ({ kind: "tool_call", name, arguments: given })),
    ];
  }
  if (event.type === "tool_call") {
    const { name, result = "[not recorded]", error } = event;
    const given = event.lacks_arguments ? "[not recorded]" : event.arguments;
    return [{ kind: "tool_call", name, arguments: given, result, ...(error && { error }) }];
  }
  if (event.type === "recording")
    return [{ kind: "gap", text: `${describeRecording(event)} A criterion that turns on that alone is inconclusive.` }];
  if (event.type === "webhook") return [{ kind: "webhook", name: event.name, body: event.request.body }];
  if (event.type !== "service_call" && event.type !== "network_call") return [];
  const { name, request, response } = event;
  const url = URL.parse(request.url);
  const asked =
    event.type === "service_call"
      ? event.arguments
      : {
          path: url ? url.pathname + url.search : undefined,
          body: request.body + (request.full_size ? "[the rest was not kept]" : ""),
        };
  const result = response.full_size ? `${response.body}[the rest was not kept]` : response.body;
  return [
    {
      kind: event.type,
      name,
      arguments: asked,
      status: response.status,
      result,
      ...(event.injected && { injected: event.injected }),
      ...(event.type === "service_call" && event.parts?.length && { contains: event.parts }),
    },
  ];
}

function line(item: Item, limit: number): string {
  const fields = Object.entries(item).map(([key, value]) => {
    const text = typeof value === "string" ? value : JSON.stringify(value);
    if (text.length <= limit) return [key, value];
    return [
      key,
      `${text.slice(0, limit / 2)}[${text.length - limit} characters left out]${text.slice(-limit / 2)}`.toWellFormed(),
    ];
  });
  return JSON.stringify(Object.fromEntries(fields));
}

/** Every event and change, one to a line. Long values are shortened to fit, messages last. Nothing if that fails. */
export function judgeInputOf(
  trace: TraceEvent[],
  changes: Change[],
  { source, gaps }: Pick<Evidence, "source" | "gaps">,
): JudgeInput | undefined {
  // A recording says for itself what it lacks.
  const isBlind = source !== "import" && gaps.function_calls?.cause === "unwatched";
  const events = trace
    .filter(({ type }) => type !== "log")
    .flatMap((event, at) => itemsOf(event).map((item) => ({ item, number: at + 1 })));
  const items = [
    ...(isBlind
      ? [{ kind: "gap", text: "Calls and changes could not be seen. A criterion that turns on them is inconclusive." }]
      : []),
    ...events.map(({ item }, at) => ({ event: at + 1, ...item })),
    ...changes
      .filter(({ bookkeeping, change }) => !bookkeeping || change === "updated")
      .map((change) => ({ kind: "state_change", ...change })),
  ];
  for (let limit = 2 ** 18; limit >= SHORTEST; limit /= 2) {
    const lines = items.map((item) => line(item, item.kind === "message" ? limit * 16 : limit));
    const text = lines.join("\n");
    if (text.length > ROOM) continue;
    const cut = lines.filter((one, at) => one !== JSON.stringify(items[at])).length;
    const reduction = cut > 0 ? `the judge saw ${cut} long events or changes with their middles left out` : undefined;
    const isLong = (value: unknown, most: number): boolean => (JSON.stringify(value) ?? "").length > most + 2;
    const lacksAgentsWords = events.some(
      ({ item }) => isLong(item.arguments, limit) || (item.by === "agent" && isLong(item.text, limit * 16)),
    );
    return { text, lacksAgentsWords, numbers: events.map(({ number }) => number), reduction };
  }
  return undefined;
}
