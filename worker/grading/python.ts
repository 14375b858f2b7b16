import { createHash } from "node:crypto";
import { messageOf } from "../../core/schema/error.ts";
import { withTimeout } from "../http/with-timeout.ts";
import type { SandboxEnv } from "../sandbox/bindings.ts";
import { sandboxOf } from "../sandbox/choose.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import PYTHON_PROGRAM from "./python-jobs.py";
import type { GuardedStep, UnseenStep } from "./steps.ts";

const PORT = 8008;
const PYTHON_SECONDS = 10;

export type Job = { source: string } & (
  | { trace: GuardedStep[]; unseen: UnseenStep[] }
  | { scores: Record<string, number> }
);

/** Runs graders' Python in a sandbox that has none of the agent's files or variables, and whose calls are refused. */
export class Python {
  readonly #env: SandboxEnv;
  readonly #simulationId: string;
  #sandbox?: Sandbox;
  #started?: Promise<Sandbox>;

  constructor(env: SandboxEnv, simulationId: string) {
    this.#env = env;
    this.#simulationId = simulationId;
  }

  /** What the job returned. Throws what it raised. */
  async run(job: Job): Promise<unknown> {
    this.#started ??= this.#start();
    const sandbox = await this.#started;
    const { value, error } = await withTimeout(3000 * PYTHON_SECONDS, async (signal) => {
      const { body } = await sandbox.fetch({
        method: "POST",
        url: `http://localhost:${PORT}/`,
        headers: [],
        body: JSON.stringify(job),
        signal,
      });
      return new Response(body).json<{ value?: unknown; error?: string }>();
    });
    if (error) throw new Error(error);
    return value;
  }

  async close(): Promise<void> {
    await this.#sandbox?.stop().catch(() => {});
  }

  async #start(): Promise<Sandbox> {
    const id = `graders_${createHash("sha256").update(PYTHON_PROGRAM).digest("hex").slice(0, 16)}`;
    const bundleKey = `platform/${id}.tar`;
    if (!(await this.#env.FILES.head(bundleKey))) {
      const { archiveOf } = await import("../http/tar.ts");
      await this.#env.FILES.put(bundleKey, archiveOf("jobs.py", PYTHON_PROGRAM));
    }
    const codePath = "/agent";
    this.#sandbox = sandboxOf(this.#env, `${this.#simulationId}.graders`, { id, bundleKey, codePath });
    const ports = { port: PORT, channelPort: PORT, extraPorts: [], servicePorts: [], addresses: [] };
    await this.#sandbox
      .start({
        ...ports,
        simulationId: this.#simulationId,
        entryPoint: "python3 jobs.py",
        codePath,
        environment: { JOB_SECONDS: String(PYTHON_SECONDS) },
        startupTimeoutMs: 30_000,
      })
      .catch((error) => {
        throw new Error(`python3 would not start; is it installed? ${messageOf(error)}`);
      });
    return this.#sandbox;
  }
}
