import { SoundstageError } from "../schema/error.ts";
import type { Expect } from "../schema/expect.ts";
import { compilePattern } from "../schema/pattern.ts";
import type { Scenario, Step, Utterance } from "../schema/scenario.ts";

/** What an actor can do to the simulation it plays in. */
export interface Scene {
  /** Says something, and gives the agent's reply. */
  say(utterance: Utterance, actor: string | undefined): Promise<string>;
  /** Checks the last reply and all that the agent has done so far. */
  check(expect: Expect, step: number): Promise<void>;
  fail(reason: string): void;
  note(text: string): void;
}

/** Plays a scenario's script and its actors' `answers`, with no model. */
export async function playScript(scenario: Scenario, maxTurns: number, scene: Scene): Promise<void> {
  const { actors, script = [], initial_turn, input } = scenario;
  const speaker = initial_turn?.actor ?? actors[0]?.name;
  const answers = actors.flatMap(({ name, answers }) =>
    answers.map(({ when, say }) => ({ actor: name, say, when: compilePattern(when, { ignoreCase: true }) })),
  );
  let turns = 0;

  async function converse(utterance: Utterance): Promise<void> {
    let next: { actor?: string; say: Utterance } | undefined = { actor: speaker, say: utterance };
    while (next) {
      turns++;
      const reply: string = await scene.say(next.say, next.actor);
      next = answers.find(({ when }) => when.test(reply));
      if (next && turns >= maxTurns)
        return scene.note(`The agent's question went unanswered: max_turns is ${maxTurns}.`);
    }
  }

  const opening = input ?? initial_turn?.action;
  const [first]: (Step | undefined)[] = script;
  if (opening && !(first && "user" in first)) await converse(opening);
  for (const [index, step] of script.entries()) {
    if ("user" in step && step.user !== null) await converse(step.user);
    else if ("expect" in step) await scene.check(step.expect, index + 1);
    else if ("succeed" in step) return;
    else if ("fail" in step) return scene.fail(step.fail || `the script reached its fail step (step ${index + 1})`);
    else throw new SoundstageError("unsupported", `Step ${index + 1} of the script needs a model.`);
  }
}
