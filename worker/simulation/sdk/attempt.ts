import type {
  Errand,
  ErrandAnswer,
  Records,
  SdkPlan,
  SdkStep,
  ToolAnswer,
  ToolQuestion,
} from "../../../core/schema/api/sdk.ts";
import { WORLD } from "../../../core/schema/api/sdk.ts";
import { messageOf } from "../../../core/schema/error.ts";
import { blocksOf } from "../../../core/schema/expect.ts";
import type { SimulationResult } from "../../../core/schema/report.ts";
import { DEFAULT_MAX_TURNS, DEFAULT_TIMEOUT_SECONDS } from "../../../core/schema/scenario.ts";
import { didYouMean } from "../../../core/schema/suggest.ts";
import { SCRIPT } from "../../../core/schema/trace.ts";
import { PlayedActors } from "../../actors/played.ts";
import { type Dialogue, playScript } from "../../actors/script.ts";
import { asText } from "../../channels/fields.ts";
import { skippedChecks } from "../../grading/doubtful-checks.ts";
import type { Models } from "../../models/models.ts";
import { AgentFault } from "../../sandbox/sandbox.ts";
import type { GradingContext } from "../context.ts";
import { ownModels } from "../own-models.ts";
import { Recorder } from "../recorder.ts";
import { blankResult, resultOf } from "../result.ts";
import { Scorecard, type Subject } from "../scorecard.ts";
import { TimeLimit } from "../time-limit.ts";
import { type Errands, ProcessGone } from "./errands.ts";
import { playTool } from "./played-tool.ts";
import { viewOf } from "./records.ts";
import { stepsOf } from "./steps.ts";

/** One simulation of an agent that is a function in a test's process. */
export class SdkAttempt {
  isProcessGone = false;
  readonly #context: GradingContext;
  readonly #plan: SdkPlan;
  readonly #errands: Errands;
  readonly #recorder: Recorder;
  readonly #models: Models;
  readonly #scorecard: Scorecard;
  readonly #steps: SdkStep[];
  readonly #seconds: number;
  readonly #timeUp: TimeLimit;
  readonly #played: unknown[] = [];
  /** The test's process has the world and the tools, and tells of them in each answer. */
  #latest: Pick<ErrandAnswer, "tools" | "undone"> & { world: Records };
  #toolsBeingPlayed = 0;

  constructor(context: GradingContext, plan: SdkPlan, errands: Errands) {
    const { spec, masker, append } = context;
    const start = spec.scenario.state[WORLD] ?? {};
    this.#context = context;
    this.#plan = plan;
    this.#errands = errands;
    this.#recorder = new Recorder(masker, append, false);
    this.#models = ownModels(context, this.#recorder);
    this.#steps = stepsOf(plan, spec.scenario);
    this.#seconds = spec.scenario.timeout_seconds ?? DEFAULT_TIMEOUT_SECONDS;
    this.#timeUp = new TimeLimit(this.#seconds);
    this.#latest = { world: start, tools: [] };
    const subject: Subject = {
      source: "sdk",
      observe: () => {
        const { world, undone = {}, tools } = this.#latest;
        return { state: viewOf(start, world, undone), services: [WORLD], offered: tools };
      },
      offTheClock: (work) => this.#timeUp.without(work),
    };
    this.#scorecard = new Scorecard(context, subject, this.#recorder, this.#models);
  }

  async play(): Promise<SimulationResult> {
    const { spec, cancelled } = this.#context;
    const { scenario } = spec;
    const players = new PlayedActors(scenario, this.#models, () => this.#recorder.lines);
    const maxTurns = scenario.max_turns ?? DEFAULT_MAX_TURNS;
    const startedAt = Date.now();
    const end = this.#steps.findIndex((step) => "succeed" in step);
    if (end >= 0 && this.#steps.slice(end).some((step) => "inspect" in step || "judge" in step))
      this.#recorder.warn(skippedChecks(end));
    let fault: string | undefined;
    try {
      await playScript({
        scenario,
        sdkSteps: this.#steps,
        maxTurns,
        dialogue: this.#dialogue(),
        checks: this.#scorecard,
        players,
      });
      await this.#end();
      await this.#scorecard.finish(() => players.review());
    } catch (error) {
      this.isProcessGone = error instanceof ProcessGone;
      if (error instanceof AgentFault) fault = error.message;
      else this.#recorder.invalidate(cancelled.aborted ? "The run was cancelled." : messageOf(error));
    } finally {
      this.#timeUp.stop();
    }
    const result = resultOf(this.#context, this.#recorder, this.#scorecard, {
      fault,
      durationMs: Date.now() - startedAt,
    });
    return { ...result, smoke_test: this.#isSmoke };
  }

  async playTool(question: ToolQuestion): Promise<ToolAnswer> {
    const { masker } = this.#context;
    this.#toolsBeingPlayed++;
    try {
      this.#recorder.note(`${question.name} was played by a model, so its answers are made up.`);
      const output = await playTool(this.#models, masker.value(question), this.#played);
      this.#played.push(masker.value({ name: question.name, arguments: question.arguments, output }));
      return { output };
    } catch (error) {
      return { failure: masker.text(messageOf(error)) };
    } finally {
      this.#toolsBeingPlayed--;
    }
  }

  get #isSmoke(): boolean {
    const checks = this.#steps.some((step) => "inspect" in step || "judge" in step || "fail" in step);
    return !checks && !this.#plan.has_success && blankResult(this.#context.spec).smoke_test;
  }

  #dialogue(): Dialogue {
    return {
      say: async (utterance, actor) => this.#recorder.message({ role: "user", content: asText(utterance) }, actor),
      answer: () => this.#reply(),
      insert: (message) => this.#recorder.message(message, SCRIPT),
      inspect: async (name, step) =>
        this.#record(
          "inspect",
          `step ${step}${name && ` (${name})`}`,
          await this.#send({ kind: "inspect", step: step - 1 }),
        ),
      offTheClock: (work) => this.#timeUp.without(work),
      note: (text) => this.#recorder.note(text),
    };
  }

  #record(name: string, what: string, { passed, error }: ErrandAnswer): boolean {
    const returned = passed ? "it holds" : "it returned false";
    const found = error ?? (passed === undefined ? "it returned neither true nor false" : returned);
    this.#scorecard.checks.push({
      name,
      passed: error === undefined ? (passed ?? null) : false,
      message: what ? `${what}: ${found}` : found,
    });
    return passed === true && error === undefined;
  }

  async #reply(): Promise<string> {
    const { reply = "", error } = await this.#send({ kind: "reply" });
    if (error !== undefined) throw new AgentFault(`The agent threw ${error}`);
    this.#recorder.message({ role: "assistant", content: reply });
    // An event needs no answer, but that the agent answers is all that a smoke test of a message checks.
    if (reply.trim() === "" && this.#isSmoke && typeof this.#context.spec.scenario.input !== "object")
      throw new AgentFault("The agent gave an empty reply.");
    return reply;
  }

  /** Has the test's process do something, and takes in what its tools did meanwhile. */
  async #send(errand: Pick<Errand, "kind" | "step">): Promise<ErrandAnswer> {
    const errands = this.#errands;
    const { cancelled } = this.#context;
    const { transcript } = this.#recorder;
    const sentAt = Date.now();
    let isOursToBlame = false;
    const answer = await errands
      .ask({ ...errand, transcript }, AbortSignal.any([cancelled, this.#timeUp.signal]))
      .catch((error) => {
        if (error instanceof ProcessGone) throw error;
        isOursToBlame = errand.kind !== "reply" || this.#toolsBeingPlayed > 0;
        // Only a process that still answers shows that it was the agent that hung.
        return errands.ask({ kind: "abandon", transcript }, cancelled).then((last) => ({ ...last, isLate: true }));
      });
    let at = sentAt;
    for (const { ago_ms, ...call } of answer.calls) {
      at = Math.max(at, Date.now() - ago_ms);
      this.#recorder.toolCall({ type: "tool_call", at, ...call });
    }
    this.#latest = answer;
    for (const warning of answer.warnings ?? []) this.#recorder.warn(warning);
    for (const note of answer.notes) this.#recorder.note(note);
    for (const spoiler of answer.spoilers) this.#recorder.invalidate(spoiler);
    if ("isLate" in answer) {
      if (isOursToBlame) throw new Error(`The ${this.#seconds} s ran out in a function of the test, or a played tool.`);
      throw new AgentFault(`The agent timed out: no reply within the scenario's ${this.#seconds} s.`);
    }
    if (answer.spoilers[0]) throw new Error(answer.spoilers[0]);
    return answer;
  }

  /** Has the test's process run `success`, and makes sure that the checks have something to look at. */
  async #end(): Promise<void> {
    const { evidence, checks } = this.#scorecard;
    if (evidence.replies.length === 0 && checks.every(({ passed }) => passed))
      throw new Error("The script ended before the agent was run.");
    const last = await this.#send({ kind: "finish" });
    this.#timeUp.stop();
    if (this.#plan.has_success) this.#record("success", "", last);
    if (this.#recorder.transcript.at(-1)?.role === "user") {
      const text = "The user's last message was not answered: no agent() step came after it.";
      this.#recorder.note(text);
      this.#recorder.warn(text);
    }
    // A collection that is not there never changes.
    const collections = Object.keys(last.world);
    for (const { block } of blocksOf(this.#context.spec.scenario)) {
      const stray = block.state?.find(({ collection }) => !collections.includes(collection))?.collection;
      if (stray) throw new Error(`The world has no collection ${stray}${didYouMean(stray, collections) || "."}`);
    }
  }
}
