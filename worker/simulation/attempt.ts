import type { Person } from "../actors/person.ts";
import { Cast } from "../actors/played.ts";
import { playScript, type Scene } from "../actors/script.ts";
import { connect } from "../channels/connect.ts";
import { asText } from "../channels/fields.ts";
import type { Python } from "../grading/python.ts";
import { ModelFailure, type Models } from "../models/models.ts";
import type { Tape } from "../models/tape.ts";
import type { Platform } from "../sandbox/addresses.ts";
import { agentSpec, channelUrl } from "../sandbox/agent-spec.ts";
import { EgressRouter } from "../sandbox/egress.ts";
import { Interference } from "../sandbox/interference.ts";
import { reportMissedTraffic } from "../sandbox/missed-traffic.ts";
import { AgentFault, FalseStart, NO_REMAINS, type Sandbox } from "../sandbox/sandbox.ts";
import type { Target } from "../schema/config.ts";
import { messageOf } from "../schema/error.ts";
import { hasCheck } from "../schema/expect.ts";
import { clip } from "../schema/formats/words.ts";
import type { ModelSettings } from "../schema/models.ts";
import type { SimulationResult } from "../schema/report.ts";
import type { AgentRemains } from "../schema/runner.ts";
import { DEFAULT_MAX_TURNS, DEFAULT_TIMEOUT_SECONDS } from "../schema/scenario.ts";
import type { Behaviours } from "../schema/snapshot.ts";
import type { MediaKind, TraceEvent } from "../schema/trace.ts";
import type { Masker } from "../secrets/mask.ts";
import type { World } from "../services/world.ts";
import { mean } from "../statistics/distribution.ts";
import { Courier } from "./courier.ts";
import { Examiner, looksAtDeeds } from "./examiner.ts";
import { outcomeOf } from "./outcome.ts";
import { ownModels } from "./own-models.ts";
import { Recorder } from "./recorder.ts";
import { blankResult } from "./result.ts";
import { Settling } from "./settling.ts";
import type { SimulationSpec } from "./spec.ts";
import { TimeLimit } from "./time-limit.ts";

const REPLY_BYTES = 8 * 1024 * 1024;
const QUOTED_CHARACTERS = 600;
const QUOTED_LOG_LINES = 20;

export interface Setting {
  spec: SimulationSpec;
  /** With its variables filled in. */
  target: Target;
  platform: Platform;
  sandbox: Sandbox;
  world: World;
  /** Of this trial. */
  seed: string;
  masker: Masker;
  modelSettings: ModelSettings;
  tape: Tape;
  python: Python;
  person?: Person;
  snapshots?: Behaviours;
  append(event: TraceEvent): void;
  /** Stores a file, and gives its path in the API. */
  keepMedia(kind: MediaKind, bytes: Uint8Array): Promise<string>;
  /** The trace so far. */
  events(): TraceEvent[];
  cancelled: AbortSignal;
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
  readonly #setting: Setting;
  readonly #timeoutSeconds: number;
  readonly #models: Models;
  readonly #cast: Cast;
  readonly #interference: Interference;
  readonly #courier: Courier;
  readonly #settling: Settling;
  readonly #examiner: Examiner;
  #firstAudioMs?: number;

  constructor(setting: Setting) {
    this.#setting = setting;
    this.#timeoutSeconds = setting.spec.scenario.timeout_seconds ?? DEFAULT_TIMEOUT_SECONDS;
    const { spec, target, world, masker, platform, tape } = setting;
    const recorder = new Recorder(masker, setting.append, tape.mode === "replay");
    const models = ownModels(setting, platform, recorder);
    if (hasCheck(spec.scenario, "custom", "retrieval", "snapshot")) recorder.roomForReplies = REPLY_BYTES;
    this.recorder = recorder;
    this.#models = models;
    const interference = new Interference(spec.scenario, setting.seed);
    const replies = spec.scenario.model_replies;
    this.#interference = interference;
    this.router = new EgressRouter({ target, world, witness: recorder, platform, tape, interference, replies });
    this.#courier = new Courier(setting.sandbox, channelUrl(target), recorder);
    world.onWebhook = (service, webhook) => this.#courier.send(service, webhook);
    world.player = () => ({ models, mask: (text) => masker.wire(text) });
    this.#cast = new Cast(spec.scenario, models, () => recorder.lines);
    this.#settling = new Settling(setting, this.#courier, recorder);
    this.#examiner = new Examiner(setting, { recorder, models, cast: this.#cast, settling: this.#settling });
  }

  async play(): Promise<SimulationResult> {
    const { spec, target, sandbox, world, cancelled } = this.#setting;
    const startedAt = Date.now();
    let hasStarted = false;
    let trouble: unknown;
    try {
      await world.setUp(spec.scenario.state);
      await orAborted(sandbox.start(agentSpec(target, spec.id, this.#timeoutSeconds, spec.scenario)), cancelled);
      hasStarted = true;
      this.#courier.open();
      await this.#converse();
    } catch (error) {
      if (error instanceof FalseStart) hasStarted = false;
      trouble = cancelled.aborted ? new Error("The run was cancelled.") : error;
    }

    await this.#courier.close();
    const remains = await sandbox.stop().catch((error): AgentRemains => {
      // Without the runner's word, a broken connection may have been the runner's death and not the agent's.
      if (hasStarted && !cancelled.aborted) this.recorder.spoil(messageOf(error));
      return NO_REMAINS;
    });
    await this.router.close();
    await this.recorder.endSpans();
    this.#examiner.memoryMb = remains.memoryMb;
    if (remains.database) world.postgres?.take(remains.database);
    if (hasStarted) for (const note of this.#interference.unused()) this.recorder.note(note);
    this.recorder.spoilIfModelFailed();
    this.recorder.output(remains);
    reportMissedTraffic({ target, witness: this.recorder }, remains);
    if (!trouble && remains.exit && remains.exit !== "exited with code 0") {
      trouble = new AgentFault("The agent crashed after its last reply.");
    }

    const duration = Date.now() - startedAt;
    let fault: string | undefined;
    if (trouble instanceof AgentFault) {
      const account = this.#withOutput(trouble.message, hasStarted ? remains : { ...remains, exit: null });
      if (hasStarted) fault = account;
      else this.recorder.spoil(account);
    } else if (trouble) {
      this.recorder.spoil(messageOf(trouble));
    } else {
      await this.#examiner.grade().catch((error) => this.recorder.spoil(messageOf(error)));
    }
    if (this.#setting.tape.flaw) this.recorder.spoil(this.#setting.tape.flaw);
    return this.#result(fault, duration);
  }

  async #converse(): Promise<void> {
    const { spec, target, sandbox, masker, cancelled, person } = this.#setting;
    const timeUp = new TimeLimit(this.#timeoutSeconds);
    const quote = (text: string): string => clip(masker.wire(text).trim(), QUOTED_CHARACTERS) || "(nothing)";
    const connection = connect(target.actor, {
      agent: sandbox,
      world: this.#setting.world,
      signal: AbortSignal.any([cancelled, timeUp.signal, this.recorder.full]),
      quote,
      models: this.#models,
      mask: masker.text,
      note: (text) => this.recorder.note(text),
      offTheClock: (work) => timeUp.without(work),
      keep: async (kind, role, bytes) => {
        const path = await this.#setting.keepMedia(kind, bytes);
        this.#setting.append({ type: "media", at: Date.now(), kind, role, path });
      },
      transcript: () => this.recorder.transcript,
      aside: (role, content) => this.recorder.message({ role, content }),
    });
    const hear = (content: string): void => {
      this.recorder.message({ role: "assistant", content });
    };
    const scene: Scene = {
      say: async (utterance, actor) => {
        this.#settling.beginTurn(timeUp.signal);
        await connection.catchUp?.();
        this.recorder.message({ role: "user", content: asText(utterance) }, actor);
        const reply = await connection.send(utterance);
        hear(reply);
        if (reply.trim() !== "" || typeof utterance !== "string") return reply;
        // That the agent answers is all that a smoke test checks.
        if (blankResult(spec).smoke_test) throw new AgentFault("The agent gave an empty reply.");
        this.recorder.note("The agent gave an empty reply.");
        return reply;
      },
      check: async (expect, step) => {
        if (looksAtDeeds(expect)) await this.#settling.catchUp();
        await timeUp.without(() => this.#examiner.checkStep(expect, step));
      },
      judge: (criteria, step) => timeUp.without(() => this.#examiner.judgeSoFar(criteria, step)),
      isCertain: () => timeUp.without(() => this.#examiner.isCertain()),
      askPerson:
        person &&
        (() =>
          person.ask({ transcript: masker.value(this.recorder.transcript), has_model: this.#cast.canPlay }, cancelled)),
      offTheClock: (work) => timeUp.without(work),
      fail: (message) => this.#examiner.checks.push({ name: "fail", passed: false, message }),
      note: (text) => this.recorder.note(text),
    };

    try {
      const greeting = await connection.open();
      if (greeting) hear(greeting);
      this.#cast.schema = connection.schema;
      this.#cast.medium = connection.medium;
      const maxTurns = spec.scenario.max_turns ?? (Number(target.actor.config.MAX_TURNS) || DEFAULT_MAX_TURNS);
      await playScript(spec.scenario, maxTurns, scene, this.#cast);
      await this.#settling.settle(this.#examiner.willLookAtDeeds || this.recorder.hasSpans);
      await connection.catchUp?.(true);
    } catch (error) {
      if (!timeUp.signal.aborted || error instanceof ModelFailure) throw error;
      const sent = error instanceof AgentFault && error.message.includes("sent:") ? ` ${error.message}` : "";
      throw new AgentFault(
        `The agent timed out: no whole reply within the scenario's ${this.#timeoutSeconds} s.${sent}`,
      );
    } finally {
      timeUp.stop();
      this.#firstAudioMs = mean(connection.firstAudioMs ?? []) ?? undefined;
      await connection.close?.();
    }
  }

  #withOutput(message: string, { exit, logs }: AgentRemains): string {
    const { masker } = this.#setting;
    const tail = logs.slice(-QUOTED_LOG_LINES).map(({ text }) => `  ${masker.text(text).slice(0, QUOTED_CHARACTERS)}`);
    const lines = [
      message,
      ...(exit ? [`The agent ${exit}.`] : []),
      ...(tail.length > 0 ? ["Its output ended with:"] : []),
    ];
    return [...lines, ...tail].join("\n");
  }

  #result(fault: string | undefined, duration: number): SimulationResult {
    const { spec, masker } = this.#setting;
    const { transcript, calls, notes, spoilers, outages } = this.recorder;
    const { checks, scores, taken, memoryMb } = this.#examiner;
    const account = { checks, fault, spoilers: [...spoilers], outages: [...outages.values()] };
    const { status, error } = outcomeOf(account);
    const warnings = [...(spec.scenario.warnings ?? []), ...this.recorder.warnings];
    return {
      ...blankResult(spec),
      status,
      error: masker.value(error),
      duration_ms: duration,
      transcript: transcript.map(({ role, content }) => ({ role, content: masker.text(content) })),
      tool_calls: calls.map((call) => ({ name: masker.text(call.name), arguments: masker.value(call.arguments) })),
      offered_tools: this.recorder.usage && masker.value(this.recorder.models.offered),
      usage: this.recorder.usage,
      memory_mb: memoryMb,
      first_audio_ms: this.#firstAudioMs,
      snapshots: taken.size > 0 && !fault && spoilers.size === 0 ? Object.fromEntries(taken) : undefined,
      own_usage: this.recorder.ownUsage,
      checks: checks.map((check) => ({ ...check, message: masker.text(check.message) })),
      scores: masker.value(scores),
      outages: outages.size > 0 ? masker.value(account.outages) : undefined,
      changes: this.#examiner.changes(),
      notes: masker.value([...notes]),
      warnings: warnings.length > 0 ? masker.value(warnings) : undefined,
    };
  }
}
