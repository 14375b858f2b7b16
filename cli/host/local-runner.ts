import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { Agent, type IncomingMessage, type OutgoingHttpHeaders, type Server, type ServerResponse } from "node:http";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { createPatientServer, headersOf, listen, send } from "../../containers/runner/http.ts";
import { type LocalOptions, markOf } from "../../containers/runner/isolation/isolation.ts";
import { killTree } from "../../containers/runner/process-tree.ts";
import { tunnel, type Upgrade } from "../../containers/runner/tunnel.ts";
import { simulationOf } from "../../core/schema/runner.ts";
import { UNSHARE } from "./choose-sandbox.ts";
import { built } from "./manifest.ts";

/** A runner mostly waits and forks, so optimising its code is wasted, and a small heap forks sooner. */
const FRUGAL = ["--max-semi-space-size=1", "--no-opt", "--no-maglev"];

/** Takes a runner's outbound envelope on to the Worker, under the id of the sandbox that holds the runner. */
export type Forward = (sandbox: string, request: IncomingMessage, response: ServerResponse) => void;

/** One runner process. It has a socket of its own to send traffic to, which is how the traffic's source is known. */
export class LocalRunner {
  readonly ready: Promise<void>;
  /** The sandbox that it is lent to. */
  holder?: string;
  isAlive = true;
  readonly #home: string;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #uplink: Server;
  readonly #connections = new Agent({ keepAlive: true });
  readonly #ended: Promise<void>;

  constructor(scratch: string, options: Omit<LocalOptions, "home">, forward: Forward) {
    const home = mkdtempSync(join(scratch, "r"));
    this.#home = home;
    this.#uplink = createPatientServer((request, response) => forward(this.holder ?? "none.0", request, response));

    const runner = [process.execPath, ...FRUGAL, built("runner/runner.mjs"), JSON.stringify({ ...options, home })];
    const [program = "", ...args] = options.sandbox === "namespace" ? ["unshare", ...UNSHARE, ...runner] : runner;
    const passed = Object.entries(process.env).filter(([name]) => /^(PATH|LANG|LANGUAGE|LC_\w+)$/.test(name));
    // In a group of its own, so that Ctrl-C does not end it before it has stopped its agent.
    this.#child = spawn(program, args, { env: Object.fromEntries(passed), detached: true });
    let complaints = "";
    this.#child.stderr.on("data", (chunk) => {
      complaints = (complaints + chunk).slice(-2000);
    });
    this.#child.stdin.on("error", () => {});
    this.#ended = once(this.#child, "exit").then(
      () => this.#cleanUp(),
      () => this.#cleanUp(),
    );
    const died = this.#ended.then(() => Promise.reject(new Error(`the runner would not start: ${complaints.trim()}`)));
    const listening = Promise.all([
      listen(this.#uplink, { path: join(home, "uplink") }),
      once(this.#child.stdout, "data"),
    ]);
    this.ready = Promise.race([listening, died]).then(() => {});
  }

  call(path: string, body?: Readable, headers?: OutgoingHttpHeaders, signal?: AbortSignal): Promise<IncomingMessage> {
    const socketPath = join(this.#home, "control");
    return send({ socketPath, path, method: "POST", headers, signal, agent: this.#connections }, body).catch(
      (error) => {
        throw new Error(`the runner died (${error.code ?? error.message})`);
      },
    );
  }

  tunnel(upgrade: Upgrade): void {
    tunnel(upgrade, { path: join(this.#home, "control") }, "/socket", headersOf(upgrade.request), "sandbox");
  }

  /** Closing its input tells the runner to stop its agent and exit. */
  async close(): Promise<void> {
    this.#child.stdin.end();
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), 4000);
    await this.#ended;
    clearTimeout(timer);
  }

  async #cleanUp(): Promise<void> {
    this.isAlive = false;
    // A runner that was killed has left its agent behind.
    if (this.holder && this.#child.pid)
      await killTree(this.#child.pid, markOf({ simulationId: simulationOf(this.holder) }));
    this.#connections.destroy();
    this.#uplink.close().closeAllConnections();
    await rm(this.#home, { recursive: true, force: true }).catch(() => {});
  }
}
