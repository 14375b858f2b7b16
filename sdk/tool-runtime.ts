import { AsyncLocalStorage } from "node:async_hooks";
import { performance } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import type { ErrandAnswer, ToolAnswer, ToolQuestion } from "../core/schema/api/sdk.ts";
import { isMapping } from "../core/schema/where.ts";
import { copy, Rejection, withEffects } from "./effects.ts";
import { after, isPromise, jsonSchemaOf, parse } from "./schema.ts";
import { Timers } from "./timers.ts";
import { type Behaviour, collectionOf, type Fault, shared, type Wrapped } from "./tool.ts";
import type { Call, Conduct, World } from "./types.ts";

type ToolActivity = Pick<ErrandAnswer, "calls" | "world" | "tools" | "notes" | "warnings" | "undone" | "spoilers">;
type Timed = Call & { startedAt: number; endedAt?: number };

/** Null is the test's own code, for which tools are real. */
const current = new AsyncLocalStorage<ToolRuntime | null>();
const acting = new Set<ToolRuntime>();
const RESULT_CHARACTERS = 128 * 1024;

const earlier = shared().intercept;
shared().intercept = (tool, input, real, isAsync) => {
  const runtime = current.getStore();
  if (runtime) return isAsync ? (async () => runtime.call(tool, input, real))() : runtime.call(tool, input, real);
  // It may be an agent's call that lost its async context, and then that agent's trace is incomplete.
  for (const other of runtime === undefined ? acting : [])
    other.invalidate(`${tool.name} was called outside any simulation while the agent ran, so the real tool answered.`);
  return earlier ? earlier(tool, input, real, isAsync) : real();
};

export const outsideSimulation = <Value>(work: () => Value): Value => current.run(null, work);

/** Under jest, Node's own errors are not instances of the test's Error. */
const isError = (value: unknown): value is Error =>
  value instanceof Error || Object.prototype.toString.call(value) === "[object Error]";
export const reasonOf = (error: unknown): string => (isError(error) ? error.message : String(error));

const argumentsOf = (input: unknown): Record<string, unknown> =>
  isMapping(input) ? input : input === undefined ? {} : { input };

const answers = (behaviour: Behaviour<unknown, unknown>): boolean =>
  "stub" in behaviour || "sequence" in behaviour || "real" in behaviour;

/** The last of what a streaming tool yields is its result. */
async function lastOf(stream: AsyncIterable<unknown>): Promise<unknown> {
  let last: unknown;
  for await (last of stream);
  return last;
}

/** One simulation's world and tool calls. Async context decides which simulation a call belongs to. */
export class ToolRuntime {
  readonly #overrides: NonNullable<Conduct["tools"]>;
  readonly #askModel: (question: ToolQuestion) => Promise<ToolAnswer>;
  readonly #calls: Timed[] = [];
  readonly #pending = new Set<Promise<unknown>>();
  /** How often each fault's `when` has held, and each tool has answered. */
  readonly #counts = new Map<string, number>();
  readonly #fired = new Set<unknown>();
  readonly #notes = new Set<string>();
  readonly #spoilers = new Set<string>();
  readonly #warnings = new Set<string>();
  /** Records that were created and then deleted. */
  readonly #undone: World = {};
  readonly #timers = new Timers(() => current.getStore() === this);
  readonly #start: World;
  #world: World;
  #reported = 0;

  constructor(world: World, overrides: Conduct["tools"], askModel: (question: ToolQuestion) => Promise<ToolAnswer>) {
    this.#start = copy(world);
    this.#world = this.#start;
    this.#overrides = overrides ?? {};
    this.#askModel = askModel;
  }

  /** A copy, with every collection that an effect names. */
  get world(): World {
    const effects = Object.values(this.#overrides).flatMap(({ effects = [] }) => effects.map(collectionOf));
    const names = [...shared().tools.values(), effects].flat();
    return { ...Object.fromEntries(names.map((name) => [name, []])), ...copy(this.#world) };
  }

  get calls(): Call[] {
    return copy(this.#calls.map(({ name, input, output, error }) => ({ name, input, output, error })));
  }

  async act<Value>(work: () => Promise<Value>): Promise<Value> {
    acting.add(this);
    this.#timers.watch();
    return current.run(this, work).finally(() => acting.delete(this));
  }

  leave(): void {
    acting.delete(this);
    this.#timers.stop();
  }

  /** Waits, too, for the calls that the agent put off with a short timer. */
  async finish(): Promise<void> {
    await this.settle();
    await this.#timers.drain(() => this.settle());
  }

  /** Waits for the calls that the agent did not wait for. */
  async settle(): Promise<void> {
    while (this.#pending.size > 0) await Promise.allSettled(this.#pending);
  }

  invalidate(reason: string): Error {
    this.#spoilers.add(reason);
    return new Error(reason);
  }

  /** Reports the stubs and faults that the test set up and no call used. */
  review(): void {
    for (const [name, { faults = [] }] of Object.entries(this.#overrides)) {
      if (!shared().tools.has(name)) this.invalidate(`\`tools\` names ${name}, which is not a wrapped tool.`);
      if (faults.every((fault) => this.#fired.has(fault))) continue;
      for (const list of [this.#notes, this.#warnings]) list.add(`A fault of ${name} never happened.`);
    }
  }

  /** What has happened since this was last called. */
  report(): ToolActivity {
    const now = performance.now();
    const calls = this.#calls.slice(this.#reported).map(({ name, input, output, error, startedAt, endedAt }) => ({
      name,
      arguments: argumentsOf(input),
      result: (typeof output === "string" ? output : JSON.stringify(output))?.slice(0, RESULT_CHARACTERS),
      error: endedAt === undefined ? "It had not returned." : error,
      ago_ms: Math.round(now - startedAt),
      duration_ms: Math.round((endedAt ?? now) - startedAt),
    }));
    this.#reported = this.#calls.length;
    const tools = [...shared().tools.keys()];
    return {
      calls,
      world: this.world,
      tools,
      undone: this.#undone,
      notes: [...this.#notes],
      warnings: [...this.#warnings],
      spoilers: [...this.#spoilers],
    };
  }

  call(wrapped: Wrapped, input: unknown, real: () => unknown): unknown {
    const { name } = wrapped;
    const override = Object.hasOwn(this.#overrides, name) ? (this.#overrides[name] ?? {}) : {};
    const { stub: _stub, sequence: _sequence, real: _real, ...unanswered } = wrapped;
    const tool: Wrapped = { ...(answers(override) ? unanswered : wrapped), ...override };
    const call: Timed = { name, input: this.#ours(name, () => copy(input)), startedAt: performance.now() };
    this.#calls.push(call);
    const failed = (error: unknown): never => {
      Object.assign(call, { error: reasonOf(error), endedAt: performance.now() });
      throw error;
    };
    try {
      const answer = after(this.#perform(tool, input, real), (output) => {
        Object.assign(call, { output: this.#ours(name, () => copy(output)), endedAt: performance.now() });
        return output;
      });
      if (!isPromise(answer)) return answer;
      const pending: Promise<unknown> = answer.then(undefined, failed).finally(() => this.#pending.delete(pending));
      this.#pending.add(pending);
      return pending;
    } catch (error) {
      return failed(error);
    }
  }

  #perform(tool: Wrapped, input: unknown, real: () => unknown): unknown {
    const faults = this.#ours(tool.name, () =>
      (tool.faults ?? []).filter((fault, at) => this.#fires(fault, `${at} ${tool.name}`, input)),
    );
    const delayMs = faults.reduce((sum, fault) => sum + (fault.delayMs ?? 0), 0);
    const failure = faults.find((fault) => fault.error !== undefined || !fault.delayMs);
    const inject = (): never => {
      this.#notes.add(`An error of ${tool.name} was injected.`);
      throw isError(failure?.error) ? failure.error : new Error(failure?.error ?? `${tool.name} failed.`);
    };
    return after(delayMs > 0 ? sleep(delayMs) : undefined, () => {
      if (failure && !failure.afterEffects) inject();
      return after(this.#answer(tool, input, real), (output) => {
        this.#moveTo(this.#ours(tool.name, () => withEffects(this.#world, tool.effects ?? [], input, output)));
        return failure ? inject() : output;
      });
    });
  }

  #moveTo(next: World): void {
    for (const [name, records] of Object.entries(this.#world)) {
      const lasting = new Set([...(this.#start[name] ?? []), ...(next[name] ?? [])].map(({ id }) => String(id)));
      const gone = records.filter(({ id }) => !lasting.has(String(id)));
      if (gone.length > 0) this.#undone[name] = [...(this.#undone[name] ?? []), ...gone];
    }
    this.#world = next;
  }

  #count(key: string): number {
    const count = (this.#counts.get(key) ?? 0) + 1;
    this.#counts.set(key, count);
    return count;
  }

  #fires(fault: Fault<unknown>, key: string, input: unknown): boolean {
    if (fault.when && !fault.when(input)) return false;
    const count = this.#count(`fault ${key}`);
    const fires = [fault.on ?? count].flat().includes(count);
    if (fires) this.#fired.add(fault);
    return fires;
  }

  #answer(tool: Wrapped, input: unknown, real: () => unknown): unknown {
    const { name, stub, sequence, output: schema, description } = tool;
    if (tool.real)
      return after(real(), (output) =>
        Symbol.asyncIterator in Object(output) ? lastOf(output as AsyncIterable<unknown>) : output,
      );
    const fitted = (output: unknown): unknown =>
      schema ? this.#ours(name, () => parse(schema, output, "its answer")) : output;
    // The agent may change what it is given, which must not reach the next simulation.
    const fixed = (output: unknown): unknown => fitted(this.#ours(name, () => structuredClone(output)));
    if (sequence?.length) {
      const next = sequence[Math.min(this.#count(`answer ${name}`), sequence.length) - 1];
      if (isError(next)) throw next;
      return fixed(next);
    }
    if (typeof stub === "function") return after(stub(input, this.world), fitted);
    if ("stub" in tool) return fixed(stub);
    if (!schema)
      throw this.invalidate(
        `Nothing answers ${name}: give it a stub, a sequence, an output schema for a model, or \`real\`.`,
      );
    return this.#ours(name, async () => {
      const call = { name, description, arguments: argumentsOf(copy(input)), world: this.world };
      const { output, failure } = await this.#askModel({ ...call, output_schema: jsonSchemaOf(schema, "its schema") });
      if (failure) throw new Error(failure);
      return parse(schema, output, "the model's answer");
    });
  }

  /** A mistake in the test's set-up leaves no verdict, even if the agent catches the error. */
  #ours<Value>(name: string, work: () => Value): Value {
    const blame = (error: unknown): never => {
      throw error instanceof Rejection ? error : this.invalidate(`${name} could not be simulated: ${reasonOf(error)}`);
    };
    try {
      const value = work();
      return isPromise(value) ? (value.then(undefined, blame) as Value) : value;
    } catch (error) {
      return blame(error);
    }
  }
}
