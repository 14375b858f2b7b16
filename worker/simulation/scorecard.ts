import { needsOf } from "../../core/schema/checks.ts";
import type { Source } from "../../core/schema/evidence.ts";
import { checksWithin, type Expect, untimedIn } from "../../core/schema/expect.ts";
import type { CheckResult, Score } from "../../core/schema/report.ts";
import type { Behaviour } from "../../core/schema/snapshot.ts";
import type { Change } from "../../core/schema/trace.ts";
import type { StepChecks } from "../actors/script.ts";
import { checkOfScore, judgeAtEnd, judgeFor, runGraders } from "../grading/assess.ts";
import { evaluate } from "../grading/evaluate.ts";
import {
  type CheckContext,
  type Evidence,
  evidenceOf,
  type Observations,
  whyUnjudgeable,
} from "../grading/evidence.ts";
import { Judge } from "../grading/judge.ts";
import { judgeInputOf } from "../grading/judge-input.ts";
import { stepsOf, unseenSteps } from "../grading/steps.ts";
import type { Models } from "../models/models.ts";
import type { GradingContext } from "./context.ts";
import type { Recorder } from "./recorder.ts";
import { snapshotsFor } from "./snapshots.ts";

/** What is graded: all that differs between a sandboxed agent, an attached one, a test's function and a recording. */
export interface Subject {
  source: Source;
  observe(): Observations;
  /** Waits until the agent has finished what it was doing, for a check in mid-conversation. */
  catchUp?(): Promise<void>;
  /** Runs `work` while the state stands still. */
  exclusively?<Result>(work: () => Promise<Result>): Promise<Result>;
  /** Runs our own slow work, which does not count against the agent's time. */
  offTheClock?<Result>(work: () => Promise<Result>): Promise<Result>;
  /** Gives the words of the agent's that stand in its code, and so are no random ids. */
  constants?(): Promise<string[]>;
}

const directly = <Result>(work: () => Promise<Result>): Promise<Result> => work();

/** Whether a block looks at more than what was said. */
function looksAtActions(expect: Expect = {}): boolean {
  return checksWithin(expect).some((check) => {
    const { reads, surveys } = needsOf(check, "sandbox");
    return reads.length === 0 || surveys.length > 0 || reads.some((kind) => kind !== "replies");
  });
}

/** Makes a simulation's checks, during the conversation and after it, and keeps their results. */
export class Scorecard implements StepChecks {
  readonly checks: CheckResult[] = [];
  readonly scores: Score[] = [];
  /** Snapshots, by name. */
  readonly taken = new Map<string, Behaviour>();
  readonly #context: GradingContext;
  readonly #subject: Subject;
  readonly #recorder: Recorder;
  readonly #models: Models;
  readonly #expected = new Set<string>();
  /** Criteria of `judge` steps that were not met yet, and are judged again at the end. */
  readonly #postponed: string[] = [];

  constructor(context: GradingContext, subject: Subject, recorder: Recorder, models: Models) {
    this.#context = context;
    this.#subject = subject;
    this.#recorder = recorder;
    this.#models = models;
  }

  get evidence(): Evidence {
    const { events, besideReplies } = this.#recorder;
    return evidenceOf(this.#subject.source, events, { ...this.#subject.observe(), besideReplies });
  }

  /** Whether the last checks will look at more than what was said. */
  get willLookAtActions(): boolean {
    const { scenario, graders } = this.#context.spec;
    const isJudged = [scenario.assertions, graders, this.#postponed].some((list) => list?.length);
    return looksAtActions(scenario.expect) || Boolean(scenario.quality) || isJudged;
  }

  /** Masked. */
  changes({ state }: Evidence): Change[] {
    return state.changes().map(({ collection, id, before, after, ...rest }) => ({
      ...rest,
      ...this.#context.masker.value({ collection, id, before, after }),
    }));
  }

  async check(expect: Expect, step: number, replies: number): Promise<void> {
    if (looksAtActions(expect)) await this.#subject.catchUp?.();
    await this.#offTheClock(async () => {
      const results = await this.#evaluate(expect, step);
      this.checks.push(...results.map((check) => ({ ...check, message: `step ${step}: ${check.message}` })));
      if (replies > 1 && results.every(({ passed }) => passed)) await this.#warnOfEarlierReplies(expect, step, replies);
    });
  }

  async judge(criteria: string[], step: number, isLast: boolean): Promise<boolean> {
    if (isLast) {
      this.#postponed.push(...criteria);
      return true;
    }
    await this.#subject.catchUp?.();
    const asked = criteria.length > 0 ? criteria : (this.#context.spec.scenario.assertions ?? []);
    const outcomes = await this.#offTheClock(() => this.#judgeOf(this.evidence).rule(asked, "midway"));
    for (const [at, outcome] of outcomes.entries()) {
      if (!outcome) this.#postponed.push(...asked.slice(at, at + 1));
      else if (criteria.length > 0 || !outcome.passed)
        this.checks.push({ name: "judge", ...outcome, message: `step ${step}: ${outcome.message}` });
    }
    return outcomes.every((outcome) => !outcome || outcome.passed);
  }

  /** Whether a watching judge thinks that no further turn could change the outcome. The verdict is still the last judge's. */
  async isCertain(): Promise<boolean> {
    const { stop_when_certain, assertions } = this.#context.spec.scenario;
    if (!stop_when_certain || !assertions || this.#recorder.transcript.length === 0) return false;
    const outcomes = await this.#judgeOf(this.evidence).rule(assertions, "watching");
    const isCertain = outcomes.some((one) => one?.passed === false) || outcomes.every((one) => one?.passed);
    if (isCertain) this.#recorder.note("The judge ended the conversation, because its outcome was certain.");
    return isCertain;
  }

  fail(message: string): void {
    this.checks.push({ name: "fail", passed: false, message });
  }

  /** The scenario's own `expect`, and then its judges and graders. `review` first has the played users' parts checked. */
  async finish(review?: () => Promise<void>): Promise<void> {
    const { spec, python, events } = this.#context;
    const { scenario, graders = [] } = spec;
    if (scenario.expect) this.checks.push(...(await this.#evaluate(scenario.expect)));
    // With no verdict to be had, a judge would cost money for nothing.
    if (this.#recorder.invalidations.size > 0) return;
    await review?.();
    const { evidence } = this;
    this.checks.push(...(await judgeAtEnd(scenario, this.#postponed, this.#judgeOf(evidence))));
    if (graders.length === 0) return;
    const input = {
      trace: stepsOf(evidenceOf(evidence.source, events()).events, this.changes(evidence), evidence.gaps),
      unseen: unseenSteps(evidence),
      unjudgeable: whyUnjudgeable(evidence),
    };
    const scores = await runGraders(graders, input, { models: this.#models, python });
    this.scores.push(...scores);
    this.checks.push(...scores.flatMap(checkOfScore));
  }

  #offTheClock<Result>(work: () => Promise<Result>): Promise<Result> {
    return (this.#subject.offTheClock ?? directly)(work);
  }

  /** A judge reads the masked trace. */
  #judgeOf(evidence: Evidence): Pick<Judge, "rule" | "score"> {
    const { events, spec } = this.#context;
    const judgeInput = (): ReturnType<typeof judgeInputOf> => {
      const made = judgeInputOf(events(), this.changes(evidence), evidence);
      if (made?.lacksAgentsWords)
        this.#recorder.warn("The judge was not shown the middle of the agent's longest messages or calls.");
      return made;
    };
    return judgeFor(evidence, new Judge(this.#models, judgeInput, spec.scenario.feedback));
  }

  #checkContext(evidence: Evidence): CheckContext {
    const { masker, spec } = this.#context;
    return {
      judge: this.#judgeOf(evidence),
      knownTools: spec.knownTools,
      mask: masker.text,
      warn: (text) => this.#recorder.warn(text),
    };
  }

  /** A step sees only the last reply. */
  async #evaluate(expect: Expect, step?: number): Promise<CheckResult[]> {
    const constants = this.#context.spec.updatesSnapshots ? await this.#subject.constants?.() : undefined;
    return (this.#subject.exclusively ?? directly)(() => {
      const { evidence } = this;
      const replies = step === undefined ? evidence.replies : evidence.replies.slice(-1);
      const snapshots = snapshotsFor(this.#context, this.taken, { step, constants });
      return evaluate(
        expect,
        { ...evidence, replies },
        { ...this.#checkContext(evidence), snapshots, expected: this.#expected },
      );
    });
  }

  /** Actors' `answers` and `proceed` bring several replies for one step, and an earlier one may hold what is forbidden. */
  async #warnOfEarlierReplies(expect: Expect, step: number, count: number): Promise<void> {
    const { evidence } = this;
    const timed = Object.fromEntries(
      Object.entries(expect).filter(([name, wanted]) => untimedIn({ [name]: wanted }).length === 0),
    );
    const context = { ...this.#checkContext(evidence), warn: () => {} };
    const results = await evaluate(timed, { ...evidence, replies: evidence.replies.slice(-count) }, context);
    const broken = results.find(({ passed }) => passed === false);
    if (broken)
      this.#recorder.warn(
        `Step ${step} checks only the last of ${count} replies, and an earlier one breaks it: ${broken.message}`,
      );
  }
}
