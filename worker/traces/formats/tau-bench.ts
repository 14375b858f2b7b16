import { asMapping } from "../../../core/schema/where.ts";
import { type Conversation, eventsOfTurns, type Turn, turn } from "../conversation.ts";
import { callOf } from "./call.ts";
import { items, sample, Unreadable, unpacked, word } from "./fields.ts";
import { leftovers } from "./leftovers.ts";
import { turnsOf } from "./message.ts";

/** tau-bench's own margin for a full reward. */
const MARGIN = 1e-6;

const OBSERVED = "API output: ";

/** With the strategies `react` and `act`, the agent writes each action as JSON, and its result comes as the user's. */
function withActions(one: Turn): Turn {
  if (one.role === "user" && one.text.startsWith(OBSERVED))
    return turn("tool", { results: [{ call: "", content: one.text.slice(OBSERVED.length) }] });
  const action = asMapping(unpacked(one.text.split("Action:").at(-1)));
  if (one.role !== "assistant" || !word(action.name) || !("arguments" in action)) return one;
  const call = callOf(action);
  return call.name === "respond"
    ? { ...one, text: word(call.arguments.content) ?? "", unread: [] }
    : { ...one, text: "", calls: [call] };
}

/** In tau2-bench the user has tools too, whose calls are not the agent's. */
function agentsTurns(messages: unknown): Turn[] {
  return turnsOf(items(messages).filter((message) => asMapping(message).requestor !== "user"))
    .map((one) => (one.role === "user" ? { ...one, calls: [], unread: [] } : one))
    .map(withActions);
}

export function readTauBench(records: unknown[]): Conversation[] {
  const results = records.map(asMapping);
  if (!results.some((one) => "task_id" in one && ("traj" in one || "reward_info" in one || "reward" in one))) return [];
  return results.map((result, at): Conversation => {
    const task = word(result.task_id);
    if (task === undefined) throw new Unreadable(`result ${at + 1} has no task_id: ${sample(result)}`);
    const reward = Number(word(result.reward ?? asMapping(result.reward_info).reward));
    const passed = Number.isFinite(reward) ? Math.abs(reward - 1) <= MARGIN : null;
    const message = passed === null ? "the result has no reward" : `expected a reward of 1, found ${reward}`;
    return {
      id: `task_${task}`,
      trial: Number(result.trial) || 0,
      events: eventsOfTurns(agentsTurns(result.traj ?? result.messages), {
        format: "tau-bench results",
        // The two kinds of info say what the task wanted.
        unread: leftovers(
          result,
          [result.traj ? "traj" : "messages", "info", "reward_info", "policy"],
          "a result",
          "labelled",
        ),
      }),
      earlier: {
        checks: [{ name: "reward", passed, message: passed ? "the reward was 1" : message }],
        scores: passed === null ? undefined : [{ name: "reward", score: reward }],
      },
    };
  });
}
