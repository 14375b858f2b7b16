import { type Expect, toolKey } from "../../core/schema/expect.ts";
import { plural } from "../../core/schema/text.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { isMapping } from "../../core/schema/where.ts";
import { jsonOrNothing } from "../http/lenient-json.ts";
import { type Grading, type Outcome, show, Unknowable } from "./check.ts";
import { toolCalled } from "./tools.ts";
import { valuesAt } from "./values.ts";

const LISTS = [
  "hits",
  "results",
  "matches",
  "documents",
  "docs",
  "records",
  "searchRecords",
  "items",
  "data",
  "rows",
  "structuredContent",
];
const NAMES = [
  "_id",
  "id",
  "Id",
  "doc_id",
  "document_id",
  "key",
  "slug",
  "url",
  "path",
  "source",
  "title",
  "name",
  "ts",
];
const WRAPPERS = ["", "_source.", "metadata.", "document.", "payload."];

/** The ranked list in a reply: one under a usual name, or else the only one there is. */
function listIn(value: unknown): unknown[] | undefined {
  if (Array.isArray(value)) {
    const [only] = value;
    const isWrapped = value.length === 1 && isMapping(only) && only.type === "text" && typeof only.text === "string";
    return isWrapped ? listIn(only.text) : value;
  }
  if (typeof value === "string") return listIn(jsonOrNothing(value));
  if (!isMapping(value)) return undefined;
  const lists = (keys: string[]): unknown[][] => keys.map((key) => listIn(value[key])).filter((list) => !!list);
  const [usual] = lists(LISTS);
  const any = usual ? [usual] : lists(Object.keys(value));
  return any.length === 1 ? any[0] : undefined;
}

/** The reply to each call of the tool. A call that failed is null. */
function repliesTo(tool: string, events: TraceEvent[]): (string | null)[] {
  const isIt = ({ name }: { name: string }): boolean => toolKey(name) === toolKey(tool);
  const replies: (string | null)[] = [];
  const waiting: { id?: string; name: string }[] = [];
  for (const event of events) {
    if (event.type === "service_call" && (isIt(event) || event.parts?.some(isIt))) {
      if (!isIt(event) && event.parts?.length !== 1) throw new Unknowable(`${tool} was called inside a batch`);
      if (event.response.full_size) throw new Unknowable(`a reply of ${tool} was too long to keep`);
      replies.push(event.response.status < 300 ? event.response.body : null);
    }
    if (event.type === "tool_call" && isIt(event)) {
      const reply = event.error ? null : event.result;
      if (reply === undefined) throw new Unknowable(`what ${tool} returned was not recorded`);
      replies.push(reply);
    }
    if (event.type !== "model_call" || event.by !== "agent") continue;
    for (const { call, content } of event.tool_results) {
      const at = waiting.findIndex(({ id, name }) => call === id || call === name);
      if (at < 0) continue;
      waiting.splice(at, 1);
      replies.push(content);
    }
    waiting.push(...event.tool_calls.filter(isIt));
  }
  if (waiting.length > 0) throw new Unknowable(`what ${tool} returned was never sent to the model, so it was not seen`);
  return replies;
}

function namesOf(item: unknown, field?: string): string[] {
  const paths = field
    ? [field, `_source.${field}`]
    : WRAPPERS.flatMap((wrapper) => NAMES.map((name) => wrapper + name));
  const values = typeof item === "object" ? paths.flatMap((path) => valuesAt(item, path)) : [item];
  return values.filter((value) => typeof value === "string" || typeof value === "number").map(String);
}

export function retrieval(wanted: NonNullable<Expect["retrieval"]>, grading: Grading): Outcome {
  const { tool, k, field, min_mrr = 0, min_recall = wanted.min_mrr === undefined ? 1 : 0 } = wanted;
  const relevant = [...new Set(wanted.relevant)];
  const called = toolCalled([tool], grading);
  if (!called.passed) return { ...called, figures: called.passed === false ? { recall: 0, mrr: 0 } : undefined };

  const searches = repliesTo(tool, grading.events).map((reply) => {
    const list = reply === null ? [] : listIn(reply);
    if (!list) throw new Unknowable(`${tool} did not return JSON with one list of results: ${show(reply, grading)}`);
    const ranked = list.map((item) => namesOf(item, field));
    if (ranked.length > 0 && ranked.every((names) => names.length === 0))
      throw new Unknowable(`no result has ${field ?? "an id"}; name one in \`field\`: ${show(list[0], grading)}`);
    return ranked;
  });
  const rankOf = (id: string, ranked: string[][]): number =>
    ranked.findIndex((names) => names.includes(id)) + 1 || Infinity;
  const bestRank = (id: string): number => Math.min(...searches.map((ranked) => rankOf(id, ranked)));
  const counts = (rank: number): boolean => rank <= (k ?? Number.MAX_SAFE_INTEGER);
  const missed = relevant.filter((id) => !counts(bestRank(id)));
  const firsts = searches.map((ranked) => Math.min(...relevant.map((id) => rankOf(id, ranked))));
  const recall = (relevant.length - missed.length) / relevant.length;
  const mrr = firsts.reduce((sum, rank) => sum + (counts(rank) ? 1 / rank : 0), 0) / searches.length;

  const passed = recall >= min_recall && mrr + 1e-9 >= min_mrr;
  const over = `${plural(searches.length, "call")} to ${tool}`;
  const found = `recall${k ? `@${k}` : ""} ${recall.toFixed(2)} and MRR ${mrr.toFixed(2)} over ${over}`;
  if (passed) return { passed, message: found, figures: { recall, mrr } };
  const needs = [min_recall > 0 && `recall of ${min_recall}`, min_mrr > 0 && `MRR of ${min_mrr}`].filter(Boolean);
  const misses = missed
    .slice(0, 10)
    .map((id) => `${id} ${bestRank(id) < Infinity ? `came at rank ${bestRank(id)}` : "was not returned"}`);
  const top = searches
    .at(-1)
    ?.slice(0, k ?? 10)
    .map(([name]) => name);
  const parts = [
    `expected at least ${needs.join(" and ")}, found ${found}`,
    ...misses,
    `the last gave ${show(top, grading)}`,
  ];
  return { passed, message: parts.join("; "), figures: { recall, mrr } };
}
