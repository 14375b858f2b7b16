import { asMapping } from "../../../core/schema/where.ts";
import { contentOf } from "../../models/protocols/protocol.ts";
import { eventsOfActivities } from "../activities.ts";
import type { Activity } from "../activity-tree.ts";
import { type Conversation, eventsOfTurns, type Turn, turn } from "../conversation.ts";
import { CALLS, type Unread } from "../unread.ts";
import { runArguments } from "./arguments.ts";
import { responseTurns } from "./chat.ts";
import { definitionsOf, type Fields, items, sample, timeOf, tokensOf, Unreadable, word } from "./fields.ts";
import { leftovers } from "./leftovers.ts";
import { turnOf, turnsOf } from "./message.ts";

const FORMAT = "LangChain runs";
const KINDS: Record<string, Activity["kind"]> = { llm: "model", chat_model: "model", tool: "tool", retriever: "tool" };
const TYPES = [...Object.keys(KINDS), "chain", "prompt", "parser", "embedding"];

/** A chain's inputs and outputs are anything at all, so what is no message is left to `unreadOfRun`. */
function said(role: Turn["role"], holder: unknown, keys: string[]): Turn[] {
  const value = typeof holder === "string" ? holder : keys.map((key) => asMapping(holder)[key]).find(Boolean);
  const read = (one: unknown): Turn[] => {
    const message = typeof one === "string" ? turn(role, { text: one }) : turnOf(one);
    return message ? [message] : Array.isArray(one) ? one.flatMap(read) : [];
  };
  return read(value);
}

/** What a tool returned. LangChain gives it as `output`, which may be a message that names the call. */
export function toolOutput(outputs: unknown): Pick<Activity, "callId" | "result" | "error"> {
  const output = asMapping(outputs).output ?? asMapping(outputs).documents ?? outputs;
  const [message] = turnOf(output)?.results ?? [];
  return { callId: word(message?.call), result: message?.content ?? contentOf(output), error: message?.error };
}

function modelOutput(outputs: Fields): Turn[] {
  const [first] = items(outputs.generations).flat().map(asMapping);
  if (first) return turnsOf([first.message ?? { role: "assistant", content: first.text }]);
  return (
    responseTurns(outputs) ??
    said("assistant", { self: turnOf(outputs) && outputs, ...outputs }, ["self", "output", "messages"])
  );
}

/** Only a model's outputs and the outermost run's can reach the user. `serialized` describes the code, and not the run. */
function unreadOfRun(run: Fields, { kind, name, parent }: Activity): Unread[] {
  const owner = `the run "${name}"`;
  const read = ["serialized", "child_runs", "outputs", ...(kind === "tool" ? ["inputs"] : [])];
  const outputs = typeof run.outputs === "string" ? { output: run.outputs } : { outputs: items(run.outputs) };
  const isOutermost = !parent && kind === "workflow";
  return [
    ...leftovers(run, read, owner, "calls"),
    ...(kind === "tool"
      ? []
      : leftovers(outputs, [], owner, isOutermost ? "anything" : kind === "model" ? "labelled" : "calls")),
    ...(run.run_type === "embedding" ? [{ where: `the tokens of ${owner}`, kinds: ["usage" as const] }] : []),
    ...(TYPES.includes(String(run.run_type)) ? [] : [{ where: `${owner} of type "${run.run_type}"`, kinds: CALLS }]),
  ];
}

function* activitiesOf(run: Fields, place: string, parent = word(run.parent_run_id)): Generator<Activity> {
  if (!run.run_type) throw new Unreadable(`a run has no run_type: ${sample(run)}`);
  const [inputs, outputs, extra] = [asMapping(run.inputs), asMapping(run.outputs), asMapping(run.extra)];
  const [metadata, settings] = [asMapping(extra.metadata), asMapping(extra.invocation_params)];
  const kind = KINDS[String(run.run_type)] ?? "workflow";
  const [id, start] = [word(run.id) ?? place, timeOf(run.start_time) ?? 0];
  const activity: Activity = {
    id,
    parent,
    kind,
    name: word(run.name) ?? String(run.run_type),
    start,
    end: timeOf(run.end_time) ?? start,
    error: word(run.error),
    input: [],
    output: [],
    conversation: word(metadata.thread_id ?? metadata.session_id ?? metadata.conversation_id),
  };
  activity.unread = unreadOfRun(run, activity);
  if (kind === "tool") {
    const given = Object.keys(inputs).join() === "input" ? inputs.input : inputs;
    const returned = toolOutput(run.outputs);
    yield { ...activity, ...returned, error: activity.error ?? returned.error, ...runArguments(run.inputs && given) };
  } else if (kind === "model") {
    const output = modelOutput(outputs);
    const usage = asMapping(outputs.llm_output ?? outputs.llmOutput);
    yield {
      ...activity,
      input: said("user", inputs, ["messages", "prompts", "prompt", "input"]),
      output,
      model:
        word(metadata.ls_model_name ?? settings.model ?? settings.model_name ?? usage.model_name) ?? output[0]?.model,
      tokens: output[0]?.tokens ?? tokensOf(usage.token_usage ?? usage.tokenUsage ?? run),
      tools: definitionsOf(settings.tools ?? settings.functions),
    };
  } else {
    const input = parent ? [] : said("user", run.inputs, ["messages", "input", "question", "query"]);
    const all = parent
      ? []
      : said("assistant", run.outputs, ["messages", "output", "answer", "result", "text", "content"]);
    // A graph gives back its whole state, of which this run made what follows the user's last message.
    yield { ...activity, input, output: all.slice(all.findLastIndex(({ role }) => role === "user") + 1) };
  }
  for (const [at, child] of items(run.child_runs).entries())
    yield* activitiesOf(asMapping(child), `${place}.${at}`, id);
}

/** What an `AgentExecutor` returns. Each step is an action and what came of it. */
function executorResult({ input, output, intermediate_steps, ...rest }: Fields): Conversation {
  const steps = items(intermediate_steps).map((step) => {
    const [action, observation] = Array.isArray(step) ? step : [asMapping(step).action, asMapping(step).observation];
    const { tool, tool_input, toolInput } = asMapping(asMapping(action).kwargs ?? action);
    const name = word(tool);
    if (!name) throw new Unreadable(`a step has no tool: ${sample(step)}`);
    const calls = [{ name, ...runArguments(tool_input ?? toolInput) }];
    return turn("assistant", { calls, results: [{ call: name, content: contentOf(observation) }] });
  });
  const turns = [turn("user", { text: contentOf(input) }), ...steps, turn("assistant", { text: contentOf(output) })];
  return { events: eventsOfTurns(turns, { format: FORMAT, unread: leftovers(rest, [], "the result", "anything") }) };
}

/** Runs as a tree, or as a flat list in which each names its parent. The runs of one thread are one conversation. */
export function readLangChain(values: unknown[]): Conversation[] {
  const records = values.map(asMapping);
  if (records.every((record) => "intermediate_steps" in record)) return records.map(executorResult);
  if (!records.some((record) => "run_type" in record)) return [];
  const all = new Map(records.flatMap((run, at) => [...activitiesOf(run, `${at}`)]).map((one) => [one.id, one]));
  // LangSmith lists a run's children by id even when they were not fetched.
  for (const { id, child_run_ids } of records) {
    const run = all.get(String(id));
    if (run && items(child_run_ids).some((child) => !all.has(String(child)))) run.unseen = ["calls"];
  }
  const threadOf = (one: Activity): string => {
    const line = new Set([one]);
    for (const inner of line) line.add(all.get(inner.parent ?? "") ?? inner);
    const root = [...line].at(-1) ?? one;
    return root.conversation ?? root.parent ?? root.id;
  };
  return [...Map.groupBy(all.values(), threadOf)].map(([thread, activities]) => ({
    id: /^\d+$/.test(thread) && all.has(thread) ? undefined : thread,
    events: eventsOfActivities(activities, FORMAT),
  }));
}
