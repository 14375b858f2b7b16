import type { Cue } from "../../core/schema/api/runs.ts";
import type { SdkStep } from "../../core/schema/api/sdk.ts";
import type { Expect } from "../../core/schema/expect.ts";
import { compilePattern } from "../../core/schema/pattern.ts";
import { isImprovised, type Scenario, type Step, type Utterance } from "../../core/schema/scenario.ts";
import type { Message } from "../../core/schema/trace.ts";
import type { PlayedActors } from "./played.ts";

/** What a script can do to the simulation that it plays in. */
export interface Dialogue {
  /** The user says something. The agent gets it at the next `answer`. */
  say(utterance: Utterance, actor: string | undefined): Promise<void>;
  /** Has the agent take its turn, and gives its reply. */
  answer(): Promise<string>;
  /** For an SDK script: adds to the history, and runs a function of the test, which says whether to go on. */
  insert?(message: Message): void;
  inspect?(name: string, step: number): Promise<boolean>;
  /** Given in an interactive run, where a person decides each turn that a model would play. */
  askPerson?(): Promise<Cue>;
  /** Runs our own slow work, which does not count against the agent's time. */
  offTheClock<Result>(work: () => Promise<Result>): Promise<Result>;
  note(text: string): void;
}

/** The checks that a script asks for as it goes. */
export interface StepChecks {
  /** Checks the last of the `replies` that the step before brought, and all that the agent has done so far. */
  check(expect: Expect, step: number, replies: number): Promise<void>;
  /** Has these criteria judged so far, and says whether the conversation should go on. */
  judge(criteria: string[], step: number, isLast: boolean): Promise<boolean>;
  isCertain(): Promise<boolean>;
  fail(message: string): void;
}

export interface Play {
  scenario: Scenario;
  /** In place of the scenario's script. In these, a `user` step waits for an `agent` step to be answered. */
  sdkSteps?: SdkStep[];
  maxTurns: number;
  dialogue: Dialogue;
  checks: StepChecks;
  players: PlayedActors;
}

/** Plays a script and the actors' `answers`, and has a model speak wherever it gives no words. */
export async function playScript({ scenario, sdkSteps, maxTurns, dialogue, checks, players }: Play): Promise<void> {
  const { actors, initial_turn, input } = scenario;
  const steps: (Step | SdkStep)[] = sdkSteps ?? scenario.script ?? [];
  const speaker = initial_turn?.actor ?? actors[0]?.name;
  const answers = actors.flatMap(({ name, answers }) =>
    answers.map(({ when, say }) => ({ actor: name, say, when: compilePattern(when, { ignoreCase: true }) })),
  );
  const limit = sdkSteps ? "maxTurns" : "max_turns";
  let turns = 0;
  /** The count of turns when the last step that speaks began. */
  let turnsBefore = 0;
  let isUnanswered = false;

  async function answer(): Promise<void> {
    for (;;) {
      turns++;
      isUnanswered = false;
      const reply = await dialogue.answer();
      const next = answers.find(({ when }) => when.test(reply));
      if (!next) return;
      if (turns >= maxTurns) return dialogue.note(`The agent's question went unanswered: ${limit} is ${maxTurns}.`);
      await dialogue.say(next.say, next.actor);
    }
  }

  async function say(utterance: Utterance, actor = speaker): Promise<void> {
    await dialogue.say(utterance, actor);
    isUnanswered = true;
    if (!sdkSteps) await answer();
  }

  /** Whatever an actor says is sent and answered, its last words too. */
  async function improvise(cue?: Parameters<PlayedActors["next"]>[0]): Promise<boolean> {
    const { action, text } = dialogue.askPerson
      ? await dialogue.offTheClock(dialogue.askPerson)
      : { action: "model", text: "" };
    if (text) await say(text);
    if (action !== "model") return action === "say";
    const turn = await dialogue.offTheClock(() => players.next(dialogue.askPerson ? { ...cue, insist: true } : cue));
    if (turn) await say(turn.say, turn.actor.name);
    return turn !== undefined;
  }

  async function proceed(most: number | null): Promise<void> {
    for (let played = 0; played !== most; played++) {
      if (!isUnanswered) {
        if (turns >= maxTurns && !players.isDone)
          return dialogue.note(`The conversation reached ${limit}, which is ${maxTurns}.`);
        if (!players.isDone && (await dialogue.offTheClock(() => checks.isCertain()))) return;
        if (!(await improvise({ insist: sdkSteps && turns === 0 }))) return;
      }
      if (isUnanswered) await answer();
    }
  }

  function insert(message: Message): void {
    dialogue.insert?.(message);
    isUnanswered = message.role === "user";
  }

  /** Says whether the script goes on. */
  async function take(step: Step | SdkStep, number: number): Promise<boolean> {
    if ("user" in step || "proceed" in step) turnsBefore = turns;
    if ("user" in step) await (step.user === null ? improvise({ insist: true }) : say(step.user));
    else if ("agent" in step)
      await (step.agent === null ? answer() : insert({ role: "assistant", content: step.agent }));
    else if ("message" in step) insert(step.message);
    else if ("proceed" in step) await proceed(step.proceed);
    else if ("expect" in step) await checks.check(step.expect, number, turns - turnsBefore);
    else if ("inspect" in step) return (await dialogue.inspect?.(step.inspect, number)) ?? false;
    else if ("judge" in step)
      return checks.judge(
        step.judge,
        number,
        steps.slice(number).every((later) => "succeed" in later),
      );
    else if ("fail" in step && sdkSteps) checks.fail(`step ${number}: ${step.fail || "the script failed"}`);
    else if ("fail" in step) checks.fail(step.fail || `the script reached its fail step (step ${number})`);
    else if (step.succeed && sdkSteps) dialogue.note(step.succeed);
    return !("fail" in step || "succeed" in step);
  }

  /** Plays what a scenario file has before its script, and gives the number of steps that this stood for. */
  async function open(): Promise<number> {
    const opening = input ?? initial_turn?.action;
    const isFree = dialogue.askPerson ? !scenario.script : isImprovised(scenario, players.canPlay);
    const [first] = steps;
    const directsFirstStep = first && "user" in first && first.user === null && opening;
    if (directsFirstStep)
      await improvise({ insist: true, direction: typeof opening === "string" ? opening : JSON.stringify(opening) });
    else if (isFree && players.canPlay && !input && typeof opening === "string")
      await improvise({ insist: true, direction: opening });
    else if (opening && !(first && "user" in first)) await say(opening);
    if (isFree) await proceed(null);
    if (isFree && turns === 0) throw new Error("The conversation was ended before the agent was spoken to.");
    return directsFirstStep ? 1 : 0;
  }

  const played = sdkSteps ? 0 : await open();
  for (const [index, step] of steps.entries()) if (index >= played && !(await take(step, index + 1))) return;
}
