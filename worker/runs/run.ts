import { DurableObject } from "cloudflare:workers";
import type { Progress, SimulationBrief } from "../../core/schema/api/runs.ts";
import { messageOf } from "../../core/schema/error.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { simulationId } from "../../core/schema/simulation-id.ts";
import { deleteFiles } from "../db/database.ts";
import { announceRun } from "../db/outbox.ts";
import { openReviews } from "../db/reviews.ts";
import { closeRun } from "../db/runs.ts";
import { localHost } from "../local-host.ts";
import { settleBudgets } from "../reports/report.ts";
import { timeOut } from "../review/record.ts";
import { installInContainer } from "../sandbox/container.ts";
import { isOrphaned, type RunSpec, upgraded } from "../simulation/spec.ts";
import type { RunsEnv } from "./bindings.ts";
import { gradePart, waitingFolder } from "./import-parts.ts";
import { RunQueue } from "./run-queue.ts";

/** How often the run asks after its simulations, in case a start or a report was lost. */
const POLL_MS = 30_000;
/** So that polling makes at most 50 requests a second. */
const MS_PER_POLLED = 20;
const WAVE = 10;
const RETRY_MS = 1000;
const NEWS_MS = 200;
const LONG_POLL_MS = 20_000;

interface State {
  spec: RunSpec;
  total: number;
  status: Progress["status"];
  isPrepared?: boolean;
  hasBudgets?: boolean;
  /** How many conversations of an import are done. */
  graded?: number;
  obstacle?: string;
  isCancelled?: boolean;
  /** On models, in dollars. Counted only under a limit. */
  spent?: number;
  stopped?: string;
  review?: Progress["review"];
}

/** A run's queue: it starts simulations up to the concurrency, hears of their ends, and tells watchers. */
export class Run extends DurableObject<RunsEnv> {
  readonly #queue = new RunQueue(this.ctx.storage.sql);
  readonly #watchers = new Set<() => void>();
  readonly #cancelling = new AbortController();
  #waking?: ReturnType<typeof setTimeout>;
  #state = this.ctx.storage.kv.get<State>("state");

  constructor(ctx: DurableObjectState, env: RunsEnv) {
    super(ctx, env);
    if (this.#state) this.#state.spec = upgraded(this.#state.spec);
    if (this.#state && isOrphaned(this.#state.spec, env)) this.#state.isCancelled = true;
  }

  /** Whether it may yet start a simulation, or is waiting for one that can still act. */
  isLive(): boolean {
    return this.#state?.status === "running" && !isOrphaned(this.#state.spec, this.env);
  }

  /** Asked again, as after a restart, it polls its simulations at once. */
  async begin(spec: RunSpec, scenarios: Scenario[]): Promise<void> {
    if (!this.#state) {
      if (!spec.imported) this.#queue.fill(scenarios);
      const hasBudgets = scenarios.some(({ budgets }) => budgets);
      this.#store({ spec, total: spec.imported ?? scenarios.length * spec.trials, status: "running", hasBudgets });
    }
    await this.ctx.storage.setAlarm(Date.now());
  }

  /** `cost` is null when it is unknown. */
  async report(position: number, brief: SimulationBrief, cost: number | null = 0): Promise<void> {
    if (this.#queue.finish(position, brief) && this.#overspends(cost)) await this.cancel();
    await this.#advance();
    // A watcher that heard of each end would cost as much as the simulation.
    this.#waking ??= setTimeout(() => this.#wakeWatchers(), NEWS_MS);
  }

  /** A reviewer has decided one of its simulations. */
  async amend(id: string, status: SimulationBrief["status"]): Promise<void> {
    this.#queue.amend(id, status);
    if (this.#state?.status !== "running") await this.#settleBudgets();
    else if (this.#state.review) await this.#advance();
  }

  /** Trials that have not started never will, and those under way end as errored. */
  async cancel(): Promise<void> {
    if (this.#state?.status !== "running") return;
    this.#store({ ...this.#state, isCancelled: true });
    this.#cancelling.abort();
    await Promise.allSettled(this.#queue.running().map((position) => this.#simulation(position).cancel()));
    await this.#advance();
  }

  /** With `wait`, answers as soon as more than `after` simulations have ended, or the run has. */
  async progress(after: number, wait: boolean): Promise<Progress> {
    if (wait && this.#state?.status === "running" && (this.#waking || this.#queue.finishedAfter(after).length === 0)) {
      const { promise, resolve } = Promise.withResolvers<void>();
      const timer = setTimeout(resolve, LONG_POLL_MS);
      this.#watchers.add(resolve);
      await promise;
      this.#watchers.delete(resolve);
      clearTimeout(timer);
    }
    return {
      status: this.#state?.status ?? "cancelled",
      stopped: this.#state?.stopped,
      review: this.#state?.status === "running" ? this.#state.review : undefined,
      running: this.#state ? this.#running() : [],
      finished: this.#state ? this.#queue.finishedAfter(after) : [],
    };
  }

  /** Frees its own storage and that of its simulations. The run must have ended. */
  async erase(): Promise<void> {
    // A run whose command was killed still has simulations that never ended.
    const all = this.#state && !this.#state.spec.imported ? [...this.#queue.finishedAfter(0), ...this.#running()] : [];
    const ids = all.map(({ id }) => id);
    while (ids.length > 0) await Promise.all(ids.splice(0, 20).map((id) => this.env.SIMULATION.getByName(id).erase()));
    this.#state = undefined;
    await this.ctx.storage.deleteAll();
  }

  override async alarm(): Promise<void> {
    if (this.#state?.status !== "running") return;
    await this.ctx.storage.setAlarm(Date.now() + Math.max(POLL_MS, this.#queue.running().length * MS_PER_POLLED));
    if (this.#state.spec.imported && !this.#state.isPrepared) return this.#gradeImported(this.#state.spec);
    if (!this.#state.isPrepared && !this.#state.isCancelled) await this.#prepare(this.#state.spec);
    await this.#startAll(this.#queue.running());
    await this.#advance();
  }

  #store(state: State): void {
    this.#state = state;
    this.ctx.storage.kv.put("state", state);
  }

  #overspends(cost: number | null): boolean {
    const limit = this.#state?.spec.max_cost_usd;
    if (!this.#state || this.#state.stopped || limit === undefined) return false;
    const spent = (this.#state.spent ?? 0) + (cost ?? 0);
    const isOver = (cost === null || spent > limit) && this.#queue.finishedAfter(this.#state.total - 1).length === 0;
    const why =
      cost === null
        ? "A model call has no known cost, so the run cannot keep to"
        : `Models have cost $${spent.toFixed(4)}, so the run is over`;
    this.#store({ ...this.#state, spent, stopped: isOver ? `${why} its limit of $${limit}.` : undefined });
    return isOver;
  }

  #wakeWatchers(): void {
    if (this.#waking) clearTimeout(this.#waking);
    this.#waking = undefined;
    for (const wake of this.#watchers) wake();
  }

  #running(): Progress["running"] {
    return this.#queue.running().map((position) => this.#trialAt(position));
  }

  #trialAt(position: number): Progress["running"][number] {
    const { runId = "", trials = 1 } = this.#state?.spec ?? {};
    const scenario_id = this.#queue.idOf(Math.floor(position / trials));
    return { id: simulationId(runId, position), scenario_id, trial: (position % trials) + 1 };
  }

  #simulation(position: number) {
    return this.env.SIMULATION.getByName(simulationId(this.#state?.spec.runId ?? "", position));
  }

  /** On Cloudflare, dependencies are installed before the first container starts. A local host sees to it itself. */
  async #prepare(spec: RunSpec): Promise<void> {
    const prepared: Partial<State> = { isPrepared: true };
    try {
      if (spec.code && !spec.code.image && !spec.regrades && !localHost(this.env)) {
        prepared.spec = { ...spec, code: await installInContainer(this.env, spec.runId, spec.code) };
      }
    } catch (error) {
      prepared.obstacle = messageOf(error);
    }
    if (this.#state) this.#store({ ...this.#state, ...prepared });
  }

  /** An import starts no simulations. Each alarm grades a part of it, and after the last the run goes on to its end. */
  async #gradeImported(spec: RunSpec): Promise<void> {
    const from = this.#state?.graded ?? 0;
    const isOver = this.#state?.isCancelled || from === spec.imported;
    const briefs = isOver ? [] : await gradePart(this.env, spec, from, this.#cancelling.signal);
    if (!this.#state || (this.#state.graded ?? 0) !== from) return;
    for (const brief of briefs) this.#queue.add(brief);
    const graded = from + briefs.length;
    this.#store({ ...this.#state, graded });
    this.#wakeWatchers();
    if (briefs.length > 0 && graded < this.#state.total) return this.ctx.storage.setAlarm(Date.now());
    await deleteFiles(this.env, waitingFolder(spec.runId));
    this.#store({ ...this.#state, isPrepared: true });
    await this.#advance();
  }

  async #advance(): Promise<void> {
    if (this.#state?.status !== "running") return;
    const { spec, total, isPrepared, isCancelled } = this.#state;
    if (!isPrepared && (!isCancelled || spec.imported)) return;
    const taken = isCancelled || spec.imported ? [] : this.#queue.take(total, spec);
    if (this.#queue.isBusy) return this.#startAll(taken);
    await this.#close(spec, isCancelled ? "cancelled" : "completed").catch(async (error) => {
      console.warn(`The run ${spec.runId} could not be closed, and will try again: ${messageOf(error)}`);
      await this.ctx.storage.setAlarm(Date.now() + RETRY_MS);
    });
  }

  async #close(spec: RunSpec, status: Progress["status"]): Promise<void> {
    if (await this.#awaitsReview()) return;
    await this.#settleBudgets();
    await closeRun(this.env, spec.runId, status);
    // The embedded host of `soundstage run` sends nothing, and a later `serve` would send stale news.
    if (!spec.hostToken) await announceRun(this.env, spec.runId);
    if (this.#state) this.#store({ ...this.#state, status });
    await this.ctx.storage.deleteAlarm();
    this.#wakeWatchers();
  }

  async #settleBudgets(): Promise<void> {
    if (this.#state?.hasBudgets) await settleBudgets(this.env, this.#state.spec.runId);
  }

  /** Once the time is up, or the run is cancelled, what is still open takes the policy's default. */
  async #awaitsReview(): Promise<boolean> {
    const { review: policy, runId = "" } = this.#state?.spec ?? {};
    const open = policy?.wait_seconds ? await openReviews(this.env, runId) : [];
    if (!this.#state || !policy || open.length === 0) return false;
    const until = this.#state.review?.until ?? new Date(Date.now() + policy.wait_seconds * 1000).toISOString();
    if (this.#state.isCancelled || Date.now() >= Date.parse(until)) {
      for (const id of open) this.#queue.amend(id, (await timeOut(this.env, id, policy)).status);
      return false;
    }
    this.#store({ ...this.#state, review: { open: open.length, until } });
    await this.ctx.storage.setAlarm(Date.parse(until));
    this.#wakeWatchers();
    return true;
  }

  /** In waves, so that the first are talking while the last are being stored, and do not all end at one moment. */
  async #startAll(positions: number[]): Promise<void> {
    const starting: Promise<void>[] = [];
    for (const position of positions) {
      if (starting.length > 0 && starting.length % WAVE === 0) await scheduler.wait(1);
      starting.push(this.#start(position));
    }
    await Promise.all(starting);
  }

  async #start(position: number): Promise<void> {
    if (!this.#state) return;
    const { spec } = this.#state;
    const scenario = this.#queue.scenario(Math.floor(position / spec.trials));
    const obstacle = this.#state.obstacle ?? (spec.regrades ? undefined : this.#queue.unmetDependency(scenario));
    const { id, trial } = this.#trialAt(position);
    try {
      const simulation = this.#simulation(position);
      const ended = await simulation.start({ ...spec, id, position, trial, scenario, obstacle });
      if (ended) await this.report(position, ended);
      else if (this.#state.isCancelled) await simulation.cancel();
    } catch (error) {
      console.warn(`Simulation ${id} did not answer, and will be asked again: ${messageOf(error)}`);
    }
  }
}
