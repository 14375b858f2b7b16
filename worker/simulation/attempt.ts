import type { Target } from "../../core/schema/config.ts";
import { messageOf } from "../../core/schema/error.ts";
import { hasCheck } from "../../core/schema/expect.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { AgentExit } from "../../core/schema/runner.ts";
import { DEFAULT_MAX_TURNS, DEFAULT_TIMEOUT_SECONDS, type Utterance } from "../../core/schema/scenario.ts";
import { clip } from "../../core/schema/text.ts";
import type { MediaKind } from "../../core/schema/trace.ts";
import type { Person } from "../actors/person.ts";
import { PlayedActors } from "../actors/played.ts";
import { type Dialogue, playScript } from "../actors/script.ts";
import { connect } from "../channels/connect.ts";
import { asText } from "../channels/fields.ts";
import { ConfigMistake } from "../channels/mapping-mistakes.ts";
import { FaultInjector } from "../egress/faults.ts";
import { reportMissedTraffic } from "../egress/missed-traffic.ts";
import { EgressRouter } from "../egress/router.ts";
import { ownWordsIn } from "../grading/snapshot.ts";
import { ModelFailure, type Models } from "../models/models.ts";
import { agentSpec, channelUrl } from "../sandbox/agent-spec.ts";
import { AgentFault, ExitedAtStart, NO_EXIT, type Sandbox, UnfinishedReply } from "../sandbox/sandbox.ts";
import type { World } from "../services/world.ts";
import { mean } from "../statistics/distribution.ts";
import type { GradingContext } from "./context.ts";
import { ownModels } from "./own-models.ts";
import { Recorder } from "./recorder.ts";
import { blankResult, resultOf } from "./result.ts";
import { Scorecard, type Subject } from "./scorecard.ts";
import { Settling } from "./settling.ts";
import { TimeLimit } from "./time-limit.ts";
import { WebhookQueue } from "./webhook-queue.ts";

const REPLY_BYTES = 8 * 1024 * 1024;
const QUOTED_CHARACTERS = 600;
const QUOTED_LOG_LINES = 20;

export interface AttemptContext extends GradingContext {
  /** With its variables filled in. */
  target: Target;
  sandbox: Sandbox;
  world: World;
  /** Of this trial. */
  seed: string;
  person?: Person;
  /** Stores a file, and gives its path in the API. */
  keepMedia(kind: MediaKind, bytes: Uint8Array): Promise<string>;
}

function orAborted<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    work.then(resolve, reject);
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener("abort", () => reject(signal.reason), { once: true });
  });
}

/** One attempt at a simulation: start the agent, hold the conversation, stop the agent, and grade what it did. */
export class Attempt {
  readonly router: EgressRouter;
  readonly recorder: Recorder;
  readonly #context: AttemptContext;
  readonly #timeoutSeconds: number;
  readonly #models: Models;
  readonly #players: PlayedActors;
  readonly #injector: FaultInjector;
  readonly #webhooks: WebhookQueue;
  readonly #settling: Settling;
  readonly #scorecard: Scorecard;
  #timeUp?: TimeLimit;
  /** Known once the agent has stopped. */
  #memoryMb?: number;
  /** Kept for the last checks, which are made when the sandbox has gone. */
  #lastConstants?: string[];
  #firstAudioMs?: number;

  constructor(context: AttemptContext) {
    this.#context = context;
    this.#timeoutSeconds = context.spec.scenario.timeout_seconds ?? DEFAULT_TIMEOUT_SECONDS;
    const { spec, target, world, masker, platform, recordReplay } = context;
    const recorder = new Recorder(masker, context.append, recordReplay.mode === "replay");
    const models = ownModels(context, recorder);
    if (hasCheck(spec.scenario, "custom", "retrieval", "snapshot")) recorder.roomForBodies = REPLY_BYTES;
    this.recorder = recorder;
    this.#models = models;
    const injector = new FaultInjector(spec.scenario, context.seed);
    const replies = spec.scenario.model_replies;
    this.#injector = injector;
    this.router = new EgressRouter({ target, world, sink: recorder, platform, recordReplay, injector, replies });
    this.#webhooks = new WebhookQueue(context.sandbox, channelUrl(target), recorder);
    world.onWebhook = (service, webhook) => this.#webhooks.send(service, webhook);
    world.player = () => ({ models, mask: (text) => masker.wire(text) });
    this.#players = new PlayedActors(spec.scenario, models, () => recorder.lines);
    this.#settling = new Settling(context, this.#webhooks, recorder);
    const subject: Subject = {
      source: spec.code ? "sandbox" : "attached",
      observe: () => (spec.code ? { state: world, services: world.servicesWithRecords, memoryMb: this.#memoryMb } : {}),
      catchUp: () => this.#settling.catchUp(),
      constants: () => this.#findConstants(),
      exclusively: (work) => world.exclusively(work),
      offTheClock: (work) => this.#timeUp?.without(work) ?? work(),
    };
    this.#scorecard = new Scorecard(context, subject, recorder, models);
  }

  async play(): Promise<SimulationResult> {
    const { spec, target, sandbox, world, cancelled } = this.#context;
    const startedAt = Date.now();
    let hasStarted = false;
    let trouble: unknown;
    try {
      await world.setUp(spec.scenario.state);
      await orAborted(sandbox.start(agentSpec(target, spec.id, this.#timeoutSeconds, spec.scenario)), cancelled);
      hasStarted = true;
      this.#webhooks.open();
      await this.#converse();
      if (spec.updatesSnapshots) this.#lastConstants = await this.#findConstants();
    } catch (error) {
      if (error instanceof ExitedAtStart) hasStarted = false;
      trouble = cancelled.aborted ? new Error("The run was cancelled.") : error;
    }

    await this.#webhooks.close();
    const ending = await sandbox.stop().catch((error): AgentExit => {
      // If the runner gave no report, a broken connection may mean that the runner died and not the agent.
      if (hasStarted && !cancelled.aborted) this.recorder.invalidate(messageOf(error));
      return NO_EXIT;
    });
    await this.router.close();
    await this.recorder.endSpans();
    this.#memoryMb = ending.memoryMb;
    if (ending.database) world.postgres?.take(ending.database);
    if (hasStarted) this.#injector.reportUnused(this.recorder);
    this.recorder.output(ending);
    reportMissedTraffic({ target, sink: this.recorder }, ending);
    if (!trouble && ending.exit && ending.exit !== "exited with code 0") {
      trouble = new AgentFault("The agent crashed after its last reply.");
    }

    const duration = Date.now() - startedAt;
    let fault: string | undefined;
    if (trouble instanceof AgentFault) {
      const account = this.#withOutput(trouble.message, hasStarted ? ending : { ...ending, exit: null });
      if (hasStarted) fault = account;
      else this.recorder.invalidate(account);
    } else if (trouble) {
      this.recorder.invalidate(messageOf(trouble));
    } else {
      await this.#scorecard
        .finish(() => this.#players.review())
        .catch((error) => this.recorder.invalidate(messageOf(error)));
    }
    const result = resultOf(this.#context, this.recorder, this.#scorecard, { fault, durationMs: duration });
    return { ...result, first_audio_ms: this.#firstAudioMs };
  }

  async #converse(): Promise<void> {
    const { spec, target, sandbox, masker, cancelled, person } = this.#context;
    const timeUp = new TimeLimit(this.#timeoutSeconds);
    this.#timeUp = timeUp;
    const quote = (text: string): string => clip(masker.wire(text).trim(), QUOTED_CHARACTERS) || "(nothing)";
    const connection = connect(target.actor, {
      agent: sandbox,
      world: this.#context.world,
      signal: AbortSignal.any([cancelled, timeUp.signal, this.recorder.full]),
      quote,
      models: this.#models,
      mask: masker.text,
      note: (text) => this.recorder.note(text),
      warn: (text) => this.recorder.warn(text),
      offTheClock: (work) => timeUp.without(work),
      keep: async (kind, role, bytes) => {
        const path = await this.#context.keepMedia(kind, bytes);
        this.#context.append({ type: "media", at: Date.now(), kind, role, path });
      },
      transcript: () => this.recorder.transcript,
      sentWith: (reply, words) => this.recorder.sentWith(reply, words),
      aside: (role, content) => this.recorder.message({ role, content }),
    });
    const hear = (content: string): void => {
      this.recorder.message({ role: "assistant", content });
    };
    let utterance: Utterance = "";
    const dialogue: Dialogue = {
      say: async (words, actor) => {
        this.#settling.beginTurn(timeUp.signal);
        await connection.catchUp?.();
        this.recorder.message({ role: "user", content: asText(words) }, actor);
        utterance = words;
      },
      answer: async () => {
        const reply = await connection.send(utterance);
        hear(reply);
        if (reply.trim() !== "" || typeof utterance !== "string") return reply;
        // That the agent answers is all that a smoke test checks.
        if (blankResult(spec).smoke_test) throw new AgentFault("The agent gave an empty reply.");
        this.recorder.note("The agent gave an empty reply.");
        return reply;
      },
      askPerson:
        person &&
        (() =>
          person.ask(
            { transcript: masker.value(this.recorder.transcript), has_model: this.#players.canPlay },
            cancelled,
          )),
      offTheClock: (work) => timeUp.without(work),
      note: (text) => this.recorder.note(text),
    };

    try {
      const greeting = await connection.open();
      if (greeting) hear(greeting);
      this.#players.schema = connection.schema;
      this.#players.medium = connection.medium;
      const maxTurns = spec.scenario.max_turns ?? (Number(target.actor.config.MAX_TURNS) || DEFAULT_MAX_TURNS);
      await playScript({
        scenario: spec.scenario,
        maxTurns,
        dialogue,
        checks: this.#scorecard,
        players: this.#players,
      });
      await this.#settling.settle(this.#scorecard.willLookAtActions || this.recorder.hasSpans);
      await connection.catchUp?.(true);
    } catch (error) {
      if (!timeUp.signal.aborted || error instanceof ModelFailure || error instanceof ConfigMistake) throw error;
      const sent = error instanceof UnfinishedReply ? ` ${error.message}` : "";
      throw new AgentFault(
        `The agent timed out: no whole reply within the scenario's ${this.#timeoutSeconds} s.${sent}`,
      );
    } finally {
      timeUp.stop();
      this.#firstAudioMs = mean(connection.firstAudioMs ?? []) ?? undefined;
      await connection.close?.();
    }
  }

  async #findConstants(): Promise<string[]> {
    const { sandbox, spec } = this.#context;
    if (!hasCheck(spec.scenario, "snapshot")) return [];
    return this.#lastConstants ?? sandbox.constantsAmong(ownWordsIn(this.recorder.events));
  }

  #withOutput(message: string, { exit, logs }: AgentExit): string {
    const { masker } = this.#context;
    const tail = logs.slice(-QUOTED_LOG_LINES).map(({ text }) => `  ${masker.text(text).slice(0, QUOTED_CHARACTERS)}`);
    const lines = [
      message,
      ...(exit ? [`The agent ${exit}.`] : []),
      ...(tail.length > 0 ? ["Its output ended with:"] : []),
    ];
    return [...lines, ...tail].join("\n");
  }
}
