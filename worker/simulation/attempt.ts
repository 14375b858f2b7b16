import { playScript, type Scene } from "../actors/scripted.ts";
import { connect } from "../channels/connect.ts";
import { asText } from "../channels/fields.ts";
import { evaluate } from "../grading/evaluate.ts";
import type { Platform } from "../sandbox/addresses.ts";
import { agentSpec } from "../sandbox/agent-spec.ts";
import { EgressRouter } from "../sandbox/egress.ts";
import { AgentFault, NO_REMAINS, type Sandbox } from "../sandbox/sandbox.ts";
import type { Target } from "../schema/config.ts";
import { messageOf } from "../schema/error.ts";
import type { Expect } from "../schema/expect.ts";
import type { CheckResult, SimulationResult } from "../schema/report.ts";
import type { AgentRemains } from "../schema/runner.ts";
import type { TraceEvent } from "../schema/trace.ts";
import type { Masker } from "../secrets/mask.ts";
import type { World } from "../services/world.ts";
import { outcomeOf } from "./outcome.ts";
import { Recorder } from "./recorder.ts";
import { blankResult } from "./result.ts";
import type { SimulationSpec } from "./spec.ts";

const DEFAULTS = { timeoutSeconds: 300, maxTurns: 10, settleMs: 500 };
const QUOTED_CHARACTERS = 600;
const QUOTED_LOG_LINES = 20;

export interface Setting {
  spec: SimulationSpec;
  /** With its variables filled in. */
  target: Target;
  platform: Platform;
  sandbox: Sandbox;
  world: World;
  masker: Masker;
  append(event: TraceEvent): void;
  /** Records that the agent is about to be spoken to. */
  beforeFirstMessage(): void;
  cancelled: AbortSignal;
}

const looksAtDeeds = (expect: Expect = {}): boolean => Object.keys(expect).some((name) => !name.startsWith("output_"));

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
  readonly #checks: CheckResult[] = [];
  #isSettled = false;

  constructor(setting: Setting) {
    this.#setting = setting;
    this.#timeoutSeconds = setting.spec.scenario.timeout_seconds ?? DEFAULTS.timeoutSeconds;
    this.recorder = new Recorder(setting.masker, setting.append);
    this.router = new EgressRouter(setting.target, setting.world, this.recorder, setting.platform);
  }

  async play(): Promise<SimulationResult> {
    const { spec, target, sandbox, world, cancelled } = this.#setting;
    const startedAt = Date.now();
    let [hasStarted, trouble]: [boolean, unknown] = [false, undefined];
    try {
      await world.setUp(spec.scenario.state);
      await orAborted(sandbox.start(agentSpec(target, spec.id, this.#timeoutSeconds)), cancelled);
      hasStarted = true;
      await this.#converse();
    } catch (error) {
      trouble = cancelled.aborted ? new Error("The run was cancelled.") : error;
    }

    const remains = await sandbox.stop().catch((error): AgentRemains => {
      // Without the runner's word, a broken connection may have been the runner's death and not the agent's.
      if (hasStarted && !cancelled.aborted) this.recorder.spoil(messageOf(error));
      return NO_REMAINS;
    });
    await this.router.close();
    this.recorder.remains(remains);
    for (const host of remains.unreached) this.router.unreached(host);
    if (!trouble && remains.exit && remains.exit !== "exited with code 0") {
      trouble = new AgentFault("The agent crashed after its last reply.");
    }

    let fault: string | undefined;
    if (trouble instanceof AgentFault) {
      const account = this.#withOutput(trouble.message, hasStarted ? remains : { ...remains, exit: null });
      if (hasStarted) fault = account;
      else this.recorder.spoil(account);
    } else if (trouble) {
      this.recorder.spoil(messageOf(trouble));
    } else if (spec.scenario.expect) {
      this.#checks.push(...(await this.#evaluate(spec.scenario.expect, this.#allSaid())));
    }
    return this.#result(fault, Date.now() - startedAt);
  }

  async #converse(): Promise<void> {
    const { spec, target, sandbox, masker, cancelled } = this.#setting;
    const timeUp = new AbortController();
    const timer = setTimeout(() => timeUp.abort(), this.#timeoutSeconds * 1000);
    const quote = (text: string): string => {
      const masked = masker.wire(text).trim();
      return masked.length > QUOTED_CHARACTERS ? `${masked.slice(0, QUOTED_CHARACTERS)}…` : masked || "(nothing)";
    };
    const connection = connect(target.actor, {
      agent: sandbox,
      signal: AbortSignal.any([cancelled, timeUp.signal]),
      quote,
    });
    const hear = (content: string): void => {
      this.recorder.message({ role: "assistant", content });
    };
    const scene: Scene = {
      say: async (utterance, actor) => {
        this.#isSettled = false;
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
        if (looksAtDeeds(expect)) await this.#settle(DEFAULTS.settleMs);
        const results = await this.#evaluate(expect, this.#allSaid().slice(-1));
        this.#checks.push(...results.map((check) => ({ ...check, message: `step ${step}: ${check.message}` })));
      },
      fail: (message) => this.#checks.push({ name: "fail", passed: false, message }),
      note: (text) => this.recorder.note(text),
    };

    try {
      this.#setting.beforeFirstMessage();
      const greeting = await connection.open();
      if (greeting) hear(greeting);
      const maxTurns = spec.scenario.max_turns ?? (Number(target.actor.config.MAX_TURNS) || DEFAULTS.maxTurns);
      await playScript(spec.scenario, maxTurns, scene);
      await this.#settle(looksAtDeeds(spec.scenario.expect) ? DEFAULTS.settleMs : 0);
    } catch (error) {
      if (!timeUp.signal.aborted) throw error;
      const sent = error instanceof AgentFault && error.message.includes("sent:") ? ` ${error.message}` : "";
      throw new AgentFault(
        `The agent timed out: no whole reply within the scenario's ${this.#timeoutSeconds} s.${sent}`,
      );
    } finally {
      clearTimeout(timer);
    }
  }

  async #settle(usualMs: number): Promise<void> {
    const { spec, sandbox, cancelled } = this.#setting;
    if (this.#isSettled) return;
    this.#isSettled = true;
    if (await sandbox.settle(spec.scenario.settle_ms ?? usualMs, cancelled)) return;
    this.recorder.note("The agent was still busy when it was checked.");
  }

  #allSaid(): string[] {
    return this.recorder.transcript.filter(({ role }) => role === "assistant").map(({ content }) => content);
  }

  #evaluate(expect: Expect, replies: string[]): Promise<CheckResult[]> {
    const { world, masker } = this.#setting;
    return world.exclusively(() =>
      evaluate(expect, { replies, calls: this.recorder.calls, state: world, mask: masker.text }),
    );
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
    const { spec, world, masker } = this.#setting;
    const { transcript, calls, notes, spoilers, outages } = this.recorder;
    const account = { checks: this.#checks, fault, spoilers: [...spoilers], outages: [...outages.values()] };
    const { status, error } = outcomeOf(account);
    return {
      ...blankResult(spec),
      status,
      error: masker.value(error),
      duration_ms: duration,
      transcript: transcript.map(({ role, content }) => ({ role, content: masker.text(content) })),
      tool_calls: calls.map((call) => ({ name: call.name, arguments: masker.value(call.arguments) })),
      checks: this.#checks.map((check) => ({ ...check, message: masker.text(check.message) })),
      changes: world
        .changes()
        .map(({ id, before, after, ...rest }) => ({ ...rest, ...masker.value({ id, before, after }) })),
      notes: masker.value([...notes]),
    };
  }
}
