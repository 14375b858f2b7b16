import { asMapping } from "../../../core/schema/where.ts";
import { contentOf } from "../../models/protocols/protocol.ts";
import { type Conversation, eventsOfTurns, type Turn, turn } from "../conversation.ts";
import { toolArguments } from "./arguments.ts";
import { callOf } from "./call.ts";
import { type Fields, items, timeOf, tokensOf, word } from "./fields.ts";
import { leftovers } from "./leftovers.ts";
import { turnsOf } from "./message.ts";
import { inTimeOrder } from "./order.ts";

const FORMAT = "CrewAI output";

/** The records of `output_log_file` as text: `TIME: task_name="…", task="…", status="…"`. */
export function crewLogRecords(text: string): unknown[] {
  if (!/^\s*\d{4}-\d\d-\d\d [\d:]+: task_name="/.test(text)) return [];
  return text
    .trim()
    .split(/\n(?=\d{4}-\d\d-\d\d [\d:]+: task_name=")/)
    .map((entry) => {
      const [timestamp, ...rest] = entry
        .trimEnd()
        .replace(/"$/, "")
        .split(/(?:: |", )(task_name|task|agent|status|output)="/);
      return { timestamp, ...Object.fromEntries(rest.flatMap((key, at) => (at % 2 ? [] : [[key, rest[at + 1]]]))) };
    });
}

/** Without native function calls, an agent writes `Action:` and `Action Input:`, and is told the `Observation:`. */
function withActions(one: Turn): Turn {
  const [asked = "", ...observed] = one.text.split(/\nObservation: ?/);
  const [head = "", input] = asked.split(/Action ?\d* ?Input ?\d* ?:/);
  const [, ...named] = head.split(/Action ?\d* ?:/);
  const name = named.at(-1)?.replaceAll("*", "").trim();
  if (!name || input === undefined) return one;
  // The mapping may be in a code fence, or have words after it.
  const given = input.includes("{") ? input.slice(input.indexOf("{"), input.lastIndexOf("}") + 1) : input.trim();
  const results = observed.slice(-1).map((content) => ({ call: name, content }));
  return { ...one, calls: [...one.calls, { name, ...toolArguments(given) }], results };
}

const listedCalls = (task: Fields): unknown => [task.tool_calls, task.tools_used].find(Array.isArray);

function turnsOfTask(task: Fields): Turn[] {
  const work = turnsOf(task.messages).map((one) => (one.role === "assistant" ? withActions(one) : one));
  const listed = items(listedCalls(task)).map((used) => {
    const call = callOf(typeof used === "string" ? { name: used } : used);
    const content = contentOf(asMapping(used).output ?? asMapping(used).result);
    return turn("assistant", { calls: [call], results: [{ call: call.name, content }] });
  });
  const output = task.raw ?? asMapping(task.output).raw ?? task.output ?? task.result;
  // What agents say as they work reaches nobody. The other outputs are the raw one, parsed.
  const unread = [
    ...work.flatMap((one) => one.unread.filter(({ text }) => text === undefined)),
    ...leftovers(
      task,
      ["messages", "tools", "agent", "raw", "output", "result", "pydantic", "json_dict"],
      "a task",
      "anything",
    ),
    ...leftovers({ agent: task.agent, output: task.output }, [], "a task", "calls"),
  ];
  return [
    turn("user", { text: contentOf(task.description ?? task.task), unread }),
    ...work
      .filter(({ calls, results }) => calls.length + results.length > 0)
      .map((one) => ({ ...one, text: "", unread: [] })),
    ...listed,
    turn("assistant", { text: contentOf(output), name: word(asMapping(task.agent).role ?? task.agent)?.trim() }),
  ];
}

function crewOf(tasks: Fields[], crew: Fields = {}): Conversation {
  const showsCalls = tasks.every((task) => items(task.messages).length > 0 || listedCalls(task));
  const turns = tasks.flatMap(turnsOfTask);
  // A crew counts its tokens as a whole, and gives 0 when it could not.
  const total = tokensOf(crew.token_usage);
  const none = { input: 0, output: 0, cache_read: 0, cache_write: 0 };
  const answers = total?.input ? turns.filter(({ role, sums }) => role === "assistant" && !sums) : [];
  for (const one of answers) one.tokens = one === answers.at(-1) ? total : none;
  const unread = leftovers(
    crew,
    [crew.tasks_output ? "tasks_output" : "tasks", "pydantic", "json_dict"],
    "a crew's output",
    "anything",
  );
  return { events: eventsOfTurns(turns, { format: FORMAT, unseen: showsCalls ? [] : ["calls"], unread }) };
}

/** Each kickoff is added to the same log, and starts its first task again. */
function kickoffsOf(entries: Fields[]): Fields[][] {
  const kickoffs: Fields[][] = [];
  for (const entry of entries) {
    const [first, ...rest] = kickoffs.at(-1) ?? [];
    const isFirstTask =
      entry.task === first?.task ||
      (entry.task_name !== "None" && word(entry.task_name) !== undefined && entry.task_name === first?.task_name);
    if (!first || (entry.status === "started" && isFirstTask && rest.at(-1)?.output)) kickoffs.push([]);
    kickoffs.at(-1)?.push(entry);
  }
  return kickoffs;
}

function loggedCrew(entries: Fields[]): Conversation {
  const turns = entries.flatMap(({ status, task, agent, output, timestamp }) => {
    const at = timeOf(timestamp);
    if (status === "started") return turn("user", { text: contentOf(task), at });
    return output ? turn("assistant", { text: contentOf(output), name: word(agent)?.trim(), at }) : [];
  });
  const unread = entries.flatMap((entry) => leftovers(entry, ["task", "output"], "the crew's log", "anything"));
  return { events: eventsOfTurns(turns, { format: FORMAT, unseen: ["calls"], unread }) };
}

/** A `CrewOutput`, a list of `TaskOutput`, or the crew's log. */
export function readCrewAi(values: unknown[]): Conversation[] {
  const records = values.map(asMapping);
  if (records.every((entry) => "task" in entry && "agent" in entry && "status" in entry)) {
    return kickoffsOf(inTimeOrder(records)).map(loggedCrew);
  }
  const isTask = (task: Fields): boolean =>
    "description" in task && ["raw", "output", "result"].some((key) => key in task);
  if (records.every((task) => isTask(task) && "agent" in task)) return [crewOf(records)];
  const crews = records.map((crew) => items(crew.tasks_output ?? crew.tasks).map(asMapping));
  return crews.every((tasks) => tasks.length > 0 && tasks.every(isTask))
    ? crews.map((tasks, at) => crewOf(tasks, records[at]))
    : [];
}
