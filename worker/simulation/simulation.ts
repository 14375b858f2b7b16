import { DurableObject } from "cloudflare:workers";
import type { Cue, Prompted, SimulationBrief } from "../../core/schema/api/runs.ts";
import type { ErrandAnswer, Pull, ToolQuestion } from "../../core/schema/api/sdk.ts";
import { messageOf } from "../../core/schema/error.ts";
import { hasCheck } from "../../core/schema/expect.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import { sandboxId } from "../../core/schema/runner.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { costOfSimulation } from "../../core/schema/usage.ts";
import { Person } from "../actors/person.ts";
import { ImportedTraces } from "../db/imported-traces.ts";
import { keepMedia } from "../db/media.ts";
import { findBrief, saveResults } from "../db/runs.ts";
import { getSnapshots, saveInSet } from "../db/snapshots.ts";
import type { EgressRouter } from "../egress/router.ts";
import { Python } from "../grading/python.ts";
import { reviewFor } from "../grading/review-rules.ts";
import { readRecording, saveRecording } from "../models/recordings.ts";
import { openSandbox } from "../sandbox/choose.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import { MASK } from "../secrets/mask.ts";
import { Attempt, type AttemptContext } from "./attempt.ts";
import type { SimulationEnv } from "./bindings.ts";
import { buildContext } from "./context.ts";
import { gradeImport, loadConversation } from "./grade-trace.ts";
import { regrade } from "./regrade.ts";
import { blankResult } from "./result.ts";
import { SdkAttempt } from "./sdk/attempt.ts";
import { Errands } from "./sdk/errands.ts";
import { isOrphaned, type SimulationSpec, upgraded } from "./spec.ts";
import { TraceStore } from "./trace-store.ts";

/** An alarm may last 15 minutes. A longer simulation is carried from one alarm to the next. */
const ALARM_SHIFT_MS = 10 * 60_000;
const SAVE_TRIES = 6;

interface State {
  /** Attempts begun. More than zero on waking means that the last one was interrupted. */
  attempts: number;
  isCancelled?: boolean;
}

/** One trial of one scenario. It holds the services' state and the trace, and hears all of the agent's traffic. */
export class Simulation extends DurableObject<SimulationEnv> {
  readonly #cancel = new AbortController();
  readonly #person = new Person();
  readonly #trace = new TraceStore(this.ctx.storage.sql);
  readonly #errands = new Errands();
  #ended?: SimulationBrief;
  #sdk?: SdkAttempt;
  #work?: Promise<void>;
  #live?: { sandbox: string; router: EgressRouter };

  /** Safe to repeat. The run calls it again now and then, in case an alarm or a report has been lost. */
  async start(spec: SimulationSpec): Promise<SimulationBrief | undefined> {
    const { kv } = this.ctx.storage;
    if (this.#ended || this.#work) return this.#ended;
    kv.put("spec", spec);
    this.#update({});
    await this.ctx.storage.setAlarm(Date.now());
  }

  cancel(): void {
    if (this.ctx.storage.kv.get("state")) this.#update({ isCancelled: true });
    this.#cancel.abort();
  }

  prompt(): Prompted | undefined {
    return this.#person.prompt;
  }

  cue(cue: Cue): string | undefined {
    return this.#person.give(cue);
  }

  async pull(after: number): Promise<Pull> {
    const isOver = this.#ended ?? (this.#state.attempts > 0 && !this.#work && !this.ctx.storage.kv.get("spec"));
    return isOver ? { is_over: true } : this.#errands.pull(after);
  }

  answer(answer: ErrandAnswer): void {
    this.#errands.give(answer);
  }

  /** A `ToolAnswer`, as JSON. */
  async playTool(question: ToolQuestion): Promise<string> {
    return JSON.stringify((await this.#sdk?.playTool(question)) ?? { failure: "The simulation has ended." });
  }

  erase(): Promise<void> {
    return this.ctx.storage.deleteAll();
  }

  /**
   * The events so far, as JSON, in a stream because a call's result holds only 32 MiB. A simulation of an import never
   * starts, and has its trace with its run.
   */
  async trace(): Promise<ReadableStream> {
    const json = this.ctx.storage.kv.get("state")
      ? this.#trace.json()
      : JSON.stringify((await new ImportedTraces(this.env).of(this.ctx.id.name ?? "")) ?? []);
    return new Blob([json]).stream();
  }

  /** An envelope from a sandbox, whose id is the path. */
  override async fetch(request: Request): Promise<Response> {
    if (this.#live && new URL(request.url).pathname === `/${this.#live.sandbox}`)
      return this.#live.router.handle(request);
    return new Response("this sandbox's simulation has ended", { status: 410 });
  }

  override async alarm(): Promise<void> {
    // An alarm that is delivered twice joins the work that is under way.
    this.#work ??= this.#perform().finally(() => {
      this.#work = undefined;
    });
    const { promise: shiftEnded, resolve } = Promise.withResolvers<"unfinished">();
    const timer = setTimeout(() => resolve("unfinished"), ALARM_SHIFT_MS);
    const ending = await Promise.race([this.#work, shiftEnded]).finally(() => clearTimeout(timer));
    if (ending === "unfinished") await this.ctx.storage.setAlarm(Date.now());
  }

  get #state(): State {
    return this.ctx.storage.kv.get<State>("state") ?? { attempts: 0 };
  }

  #update(change: Partial<State>): void {
    this.ctx.storage.kv.put("state", { ...this.#state, ...change });
  }

  /** Each commit is a wait for the disk, so there are two: before the agent is spoken to, and after. D1 says that it ended. */
  async #perform(): Promise<void> {
    const { kv } = this.ctx.storage;
    const stored = kv.get<SimulationSpec>("spec");
    if (!stored) return;
    const spec = upgraded(stored);
    let ended = this.#state.attempts > 0 ? await findBrief(this.env, spec.id) : undefined;
    const result = ended
      ? undefined
      : await this.#attempt(spec, this.#trace).catch((error) => blankResult(spec, messageOf(error)));
    this.#trace.clear({ events: false });
    kv.delete("spec");
    if (result && JSON.stringify([result.tool_calls, result.changes]).includes(MASK)) await this.#scrub();
    if (result) {
      await this.#save(spec, { ...result, review: reviewFor(result, spec) });
      const { id, scenario_id, trial, status, duration_ms } = result;
      ended = { id, scenario_id, trial, status, duration_ms };
    }
    this.#ended = ended;
    this.#errands.close();
    const cost = result && spec.tape?.mode !== "replay" ? costOfSimulation(result) : 0;
    if (ended) await this.env.RUN.getByName(spec.runId).report(spec.position, ended, cost);
  }

  /** A dropped table leaves its bytes in the database's file, so one that may have held a secret is made anew. */
  async #scrub(): Promise<void> {
    const [state, events] = [this.#state, JSON.parse(this.#trace.json())];
    await this.ctx.storage.deleteAll();
    this.#update(state);
    for (const event of events) this.#trace.append(event);
    this.#trace.flush();
  }

  async #attempt(spec: SimulationSpec, trace: TraceStore): Promise<SimulationResult> {
    const { attempts, isCancelled } = this.#state;
    const sandboxFor = (attempt: number): Sandbox =>
      openSandbox(this.env, sandboxId(spec.id, attempt), spec.target, spec.code);
    if (attempts > 0 && spec.sdk) throw new Error("The simulation was interrupted, and a test cannot be started over.");
    if (attempts > 0)
      await sandboxFor(attempts)
        .stop()
        .catch(() => {});
    if (isCancelled) throw new Error("The run was cancelled.");
    if (spec.obstacle) throw new Error(spec.obstacle);
    if (isOrphaned(spec, this.env)) throw new Error("The command that started this run was stopped.");
    if (attempts > 1) throw new Error("The simulation was interrupted twice.");
    if (attempts > 0 && !spec.code && !spec.regrades && !spec.scenario.trace) {
      throw new Error("The simulation was interrupted, and an attached agent cannot be started over.");
    }

    // Storage holds back every outgoing request until this write is on disk.
    this.#update({ attempts: attempts + 1 });
    if (attempts > 0) trace.clear({ events: true });
    const which = { scenario_id: spec.scenario.scenario_id, trial: spec.trial };
    const recording = spec.tape?.mode === "replay" ? await readRecording(this.env, spec.tape.folder, which) : undefined;
    const built = await buildContext(this.env, this.ctx.storage, spec, recording);
    const means = {
      ...built,
      spec,
      platform: this.env,
      python: new Python(this.env, spec.id),
      cancelled: this.#cancel.signal,
      snapshots: hasCheck(spec.scenario, "snapshot") ? await getSnapshots(this.env, spec.runId) : undefined,
      append: (event: TraceEvent) => trace.append(event),
      events: (): TraceEvent[] => JSON.parse(trace.json()),
    };
    if (spec.sdk) {
      this.#sdk = new SdkAttempt(means, spec.sdk, this.#errands);
      const result = await this.#sdk.play();
      // Or each trial still to come would wait for the same process in vain.
      if (this.#sdk.isProcessGone) await this.env.RUN.getByName(spec.runId).cancel();
      this.#sdk = undefined;
      return result;
    }
    if (spec.regrades) return regrade(this.env, spec.regrades, means);
    if (spec.scenario.trace) {
      const conversation = await loadConversation(this.env, spec.traces?.[spec.scenario.scenario_id]);
      return this.#keep(spec, built, await gradeImport(means, conversation));
    }
    const attempt = new Attempt({
      ...means,
      keepMedia: (kind, bytes) => keepMedia(this.env.FILES, spec.id, kind, bytes),
      sandbox: sandboxFor(attempts + 1),
      person: spec.interactive ? this.#person : undefined,
    });
    if (attempts > 0) attempt.recorder.note("The simulation was interrupted, and started over with a fresh agent.");
    this.#live = { sandbox: sandboxId(spec.id, attempts + 1), router: attempt.router };
    const result = await attempt.play().finally(() => {
      this.#live = undefined;
    });
    return this.#keep(spec, built, result);
  }

  /** Stores the snapshots and the recording that the run asked for. */
  async #keep(
    spec: SimulationSpec,
    { modelSettings, recordReplay }: Pick<AttemptContext, "modelSettings" | "recordReplay">,
    result: SimulationResult,
  ): Promise<SimulationResult> {
    const which = { scenario_id: spec.scenario.scenario_id, trial: spec.trial };
    if (spec.updatesSnapshots?.setId) await saveInSet(this.env, spec.updatesSnapshots.setId, result.snapshots);
    if (spec.tape?.mode === "record") {
      const made = { seed: spec.seed, model: modelSettings.model ?? null, calls: recordReplay.calls };
      await saveRecording(this.env, spec.tape.folder, { version: 1, ...which, ...made });
    }
    return result;
  }

  /** The result exists only in memory until this succeeds, so a passing fault of D1 is waited out. */
  async #save(spec: SimulationSpec, result: SimulationResult): Promise<void> {
    const trace = JSON.parse(this.#trace.json());
    for (let tries = 1; ; tries++) {
      try {
        return await saveResults(this.env, [{ position: spec.position, result, trace }]);
      } catch (error) {
        if (tries === SAVE_TRIES) throw error;
        await scheduler.wait(100 * 3 ** tries);
      }
    }
  }
}
