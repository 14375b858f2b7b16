import { createHash } from "node:crypto";
import type { Env } from "../env.ts";
import { sandboxOf } from "../sandbox/choose.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import { withTimeout } from "../sandbox/with-timeout.ts";
import { messageOf } from "../schema/error.ts";
import PYTHON_PROGRAM from "./python-jobs.py";
import type { GuardedStep, UnseenStep } from "./steps.ts";

const PORT = 8008;
const PYTHON_SECONDS = 10;

export type Job = { source: string } & (
  | { trace: GuardedStep[]; unseen: UnseenStep[] }
  | { scores: Record<string, number> }
);

/** A tar archive of one file. */
function archive(name: string, text: string): Buffer {
  const content = Buffer.from(text);
  const tar = Buffer.alloc(512 * (Math.ceil(content.length / 512) + 3));
  const octal = (value: number, at: number, digits: number): number =>
    tar.write(value.toString(8).padStart(digits, "0"), at);
  tar.write(name);
  octal(0o644, 100, 7);
  octal(content.length, 124, 11);
  tar.write("        0", 148);
  octal(
    tar.reduce((sum: number, byte: number) => sum + byte, 0),
    148,
    7,
  );
  content.copy(tar, 512);
  return tar;
}

/** Runs graders' Python in a sandbox that has none of the agent's files or variables, and whose calls are refused. */
export class Python {
  readonly #env: Env;
  readonly #simulationId: string;
  #sandbox?: Sandbox;
  #started?: Promise<Sandbox>;

  constructor(env: Env, simulationId: string) {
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
    if (!(await this.#env.FILES.head(bundleKey)))
      await this.#env.FILES.put(bundleKey, archive("jobs.py", PYTHON_PROGRAM));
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
