import type { Cue } from "../schema/api/runs.ts";

import type { Expect } from "../schema/expect.ts";
import { compilePattern } from "../schema/pattern.ts";
import { isImprovised, type Scenario, type Step, type Utterance } from "../schema/scenario.ts";
import type { Cast } from "./played.ts";

/** What an actor can do to the simulation it plays in. */
export interface Scene {
  /** Says something, and gives the agent's reply. */
  say(utterance: Utterance, actor: string | undefined): Promise<string>;
  /** Checks the last reply and all that the agent has done so far. */
  check(expect: Expect, step: number): Promise<void>;
  /** Has these criteria judged so far, and says whether the conversation should go on. */
  judge(criteria: string[], step: number): Promise<boolean>;
  isCertain(): Promise<boolean>;
  /** Given in an interactive run, where a person decides each turn that a model would play. */
  askPerson?(): Promise<Cue>;
  /** Runs our own slow work, which does not count against the agent's time. */
  offTheClock<Result>(work: () => Promise<Result>): Promise<Result>;
  fail(reason: string): void;
  note(text: string): void;
}

/** Plays a scenario's script and its actors' `answers`, and has the cast speak wherever it gives no words. */
export async function playScript(scenario: Scenario, maxTurns: number, scene: Scene, cast: Cast): Promise<void> {
  const { actors, script = [], initial_turn, input } = scenario;
  const speaker = initial_turn?.actor ?? actors[0]?.name;
  const answers = actors.flatMap(({ name, answers }) =>
    answers.map(({ when, say }) => ({ actor: name, say, when: compilePattern(when, { ignoreCase: true }) })),
  );
  let turns = 0;

  async function converse(utterance: Utterance, actor = speaker): Promise<void> {
    let next: { actor?: string; say: Utterance } | undefined = { actor, say: utterance };
    while (next) {
      turns++;
      const reply: string = await scene.say(next.say, next.actor);
      next = answers.find(({ when }) => when.test(reply));
      if (next && turns >= maxTurns)
        return scene.note(`The agent's question went unanswered: max_turns is ${maxTurns}.`);
    }
  }

  /** Whatever an actor says is sent and answered, its last words too. */
  async function improvise(cue?: Parameters<Cast["next"]>[0]): Promise<boolean> {
    const { action, text } = scene.askPerson ? await scene.offTheClock(scene.askPerson) : { action: "model", text: "" };
    if (text) await converse(text);
    if (action !== "model") return action === "say";
    const turn = await scene.offTheClock(() => cast.next(scene.askPerson ? { ...cue, insist: true } : cue));
    if (turn) await converse(turn.say, turn.actor.name);
    return turn !== undefined;
  }

  async function proceed(most: number | null): Promise<void> {
    for (let played = 0; played !== most; played++) {
      if (turns >= maxTurns && !cast.isDone)
        return scene.note(`The conversation reached max_turns, which is ${maxTurns}.`);
      if ((!cast.isDone && (await scene.isCertain())) || !(await improvise())) return;
    }
  }

  const opening = input ?? initial_turn?.action;
  const isFree = scene.askPerson ? !scenario.script : isImprovised(scenario, cast.canPlay);
  const [first]: (Step | undefined)[] = script;
  if (first && "user" in first && first.user === null && opening) {
    await improvise({ insist: true, direction: typeof opening === "string" ? opening : JSON.stringify(opening) });
  } else if (isFree && cast.canPlay && !input && typeof opening === "string")
    await improvise({ insist: true, direction: opening });
  else if (opening && !(first && "user" in first)) await converse(opening);
  if (isFree) await proceed(null);
  if (isFree && turns === 0) throw new Error("The conversation was ended before the agent was spoken to.");

  for (const [index, step] of script.entries()) {
    if ("user" in step) {
      if (step.user !== null) await converse(step.user);
      else if (index > 0 || !opening) await improvise({ insist: true });
    } else if ("expect" in step) await scene.check(step.expect, index + 1);
    else if ("proceed" in step) await proceed(step.proceed);
    else if ("judge" in step) {
      if (!(await scene.judge(step.judge, index + 1))) return;
    } else if ("succeed" in step) return;
    else return scene.fail(step.fail || `the script reached its fail step (step ${index + 1})`);
  }
}
