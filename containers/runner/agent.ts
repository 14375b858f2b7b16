import { type ChildProcess, spawn } from "node:child_process";
import type { IncomingMessage, ServerResponse } from "node:http";
import { connect } from "node:net";
import { createInterface } from "node:readline";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { AgentExit, AgentSpec, BridgeAnswer, BridgeTurn } from "../../core/schema/runner.ts";
import { TIMER_MS } from "../preload/report.ts";
import { AgentError } from "./failure.ts";
import { headersOf } from "./http.ts";
import { markOf, type Placement } from "./isolation/isolation.ts";
import { commandFor, environmentFor } from "./launch.ts";
import { watchMemory } from "./memory.ts";
import { Output } from "./output.ts";
import { findTree, isWorking, ownsPort, sleepsAmong } from "./process-tree.ts";
import { type Destination, destinationOf, relay } from "./relay.ts";
import type { Timer } from "./reports.ts";
import { tunnel, type Upgrade } from "./tunnel.ts";

/** Gives `open`, or the code of the error. */
function knock(host: string, port: number): Promise<string | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ host, port }, () => {
      socket.destroy();
      resolve("open");
    }).on("error", (error: NodeJS.ErrnoException) => resolve(error.code));
  });
}

/** How long this runner's last agent took to listen. Knocking much sooner only takes a core from the next of its kind. */
let lastStart = { entryPoint: "", ms: 0 };

/** One agent process, from its start to the end of everything it started. */
export class Agent {
  /** Connections of our own that were refused while waiting for its port. */
  refusedKnocks = 0;
  /** When it was first sent anything. */
  firstMessageAt = Number.POSITIVE_INFINITY;
  /** When each of its `sleep` commands was first seen. */
  readonly #sleepsSeenAt = new Map<number, number>();
  readonly #spec: AgentSpec;
  readonly #placement: Placement;
  readonly #child: ChildProcess;
  readonly #output = new Output();
  readonly #exited: Promise<void>;
  readonly #drained: Promise<void>;
  readonly #peakMemory?: () => number | undefined;
  readonly #bridge?: { line: Duplex; answers: AsyncIterator<string> };
  #greeting?: BridgeAnswer;
  #exit: string | null = null;
  #address = { host: "127.0.0.1", port: 0 };

  constructor(spec: AgentSpec, placement: Placement, support: string) {
    this.#spec = spec;
    this.#placement = placement;
    const [program, ...args] = [...(placement.wrapper ?? []), "/bin/sh", "-c", commandFor(spec, placement, support)];
    const env = environmentFor(spec, placement, support);
    const child = spawn(program ?? "", args, {
      cwd: placement.folder,
      env,
      stdio: ["ignore", "pipe", "pipe", spec.bridge ? "pipe" : "ignore"],
      detached: true,
    });
    this.#child = child;
    const line = (child.stdio[3] as Duplex | null)?.on("error", () => {});
    this.#bridge = line ? { line, answers: createInterface({ input: line })[Symbol.asyncIterator]() } : undefined;
    if (spec.measuresMemory && child.pid) this.#peakMemory = watchMemory(child.pid, markOf(spec));
    this.#output.follow(child.stdout, "stdout");
    this.#output.follow(child.stderr, "stderr");
    this.#exited = new Promise<string>((resolve) => {
      child.on("exit", (code, signal) => resolve(signal ? `was killed by ${signal}` : `exited with code ${code}`));
      child.on("error", (error) => resolve(`could not be started (${error.message})`));
    }).then((exit) => {
      this.#exit = exit;
    });
    this.#drained = new Promise((resolve) => child.on("close", () => resolve()));
  }

  get port(): number {
    return this.#address.port;
  }

  /** Waits until the agent listens, and gives the port it chose: the one it was given, or the one in its config. */
  async ready(): Promise<number | undefined> {
    const { entryPoint, port, channelPort, startupTimeoutMs, isPortless } = this.#spec;
    if (this.#bridge) {
      this.#greeting = await Promise.race([
        this.#hear("before it was ready"),
        sleep(startupTimeoutMs, undefined, { ref: false }),
      ]);
      if (!this.#greeting) throw new AgentError(`The agent was not loaded within ${startupTimeoutMs / 1000} s.`);
    }
    if (this.#bridge || isPortless) {
      this.#address.port = this.#placement.port;
      return undefined;
    }
    const candidates = new Set(port === channelPort ? [this.#placement.port, port] : [channelPort]);
    const started = Date.now();
    const expectedMs = lastStart.entryPoint === entryPoint ? lastStart.ms : 0;
    await Promise.race([this.#exited, sleep(Math.min(expectedMs * 0.75, 1000))]);
    for (let round = 0; round === 0 || Date.now() - started < startupTimeoutMs; round++) {
      if (this.#exit) throw new AgentError(`The agent ${this.#exit} before it opened port ${channelPort}.`);
      for (const candidate of candidates) {
        for (const host of round % 3 === 0 ? ["127.0.0.1", "::1"] : ["127.0.0.1"]) {
          const answer = await knock(host, candidate);
          if (answer === "ECONNREFUSED") this.refusedKnocks++;
          if (answer !== "open" || !this.#owns(candidate)) continue;
          this.#address = { host, port: candidate };
          lastStart = { entryPoint, ms: Date.now() - started };
          return candidate;
        }
      }
      await sleep(Date.now() - started < 2000 ? 20 : 100);
    }
    throw new AgentError(`The agent did not open port ${channelPort} within ${startupTimeoutMs / 1000} s.`);
  }

  relay(request: IncomingMessage, response: ServerResponse): Promise<void> {
    this.markSpokenTo();
    // A crash shows first as a broken connection. Its exit code, which says more, follows in a moment.
    return relay(request, response, this.#open(request), () => Promise.race([this.#exited, sleep(500)]));
  }

  /** Carries a WebSocket. Compression is not offered, so that no hop need agree to it. */
  tunnel(upgrade: Upgrade): void {
    this.markSpokenTo();
    const { head, url, port } = this.#open(upgrade.request);
    const handshake = headersOf(upgrade.request).filter(([name]) =>
      /^(upgrade|connection|sec-websocket-(key|version))$/.test(name),
    );
    const headers = Object.entries({ host: url.host, ...Object.fromEntries([...head.headers, ...handshake]) });
    tunnel(upgrade, { host: this.#address.host, port }, url.pathname + url.search, headers, "agent");
  }

  async bridge(turn: BridgeTurn | null): Promise<BridgeAnswer> {
    // With no bridge, this asks only whether the agent still runs.
    if (!this.#bridge && this.#exit) throw new AgentError(`The agent ${this.#exit}.`);
    if (!turn) return this.#greeting ?? {};
    this.markSpokenTo();
    this.#bridge?.line.write(`${JSON.stringify(turn)}\n`);
    return this.#hear("before it replied");
  }

  markSpokenTo(): void {
    this.firstMessageAt = Math.min(this.firstMessageAt, Date.now());
  }

  /** Whether any of its processes has work to do this instant, and the short `sleep` commands among them. */
  look(): { isWorking: boolean; sleeps: Timer[] } {
    const tree = findTree(this.#child.pid ?? -1);
    const sleeps = sleepsAmong(tree).flatMap(({ pid, ms }) => {
      if (!this.#sleepsSeenAt.has(pid)) this.#sleepsSeenAt.set(pid, Date.now());
      return ms <= TIMER_MS.most ? { setAt: this.#sleepsSeenAt.get(pid) ?? 0, ms } : [];
    });
    // With no process left, the news of its exit is on its way.
    return { isWorking: tree.length > 0 ? isWorking(tree) : this.#exit === null, sleeps };
  }

  get isRunning(): boolean {
    return this.#exit === null;
  }

  /** Whether anything listens on a port of the agent's machine. */
  async finds(port: number): Promise<boolean> {
    for (const host of ["127.0.0.1", "::1"]) {
      const answer = await knock(host, port);
      if (answer === "open") return true;
      if (answer === "ECONNREFUSED") this.refusedKnocks++;
    }
    return false;
  }

  async stop(): Promise<Omit<AgentExit, "missed" | "unreached" | "unserved">> {
    const exit = this.#exit;
    const memoryMb = this.#peakMemory?.();
    if (this.#child.pid) await this.#placement.kill(this.#child.pid);
    await Promise.race([this.#drained, sleep(2000, undefined, { ref: false })]);
    this.#placement.cleanUp?.();
    // Some versions of `unshare` complain when their child has been killed.
    const logs = this.#output.lines().filter(({ text }) => !text.startsWith("unshare: sigprocmask"));
    return { exit, memoryMb, logs, droppedLines: this.#output.dropped };
  }

  #open(request: IncomingMessage): Destination {
    const { head, url, port: asked } = destinationOf(request);
    const port = asked === this.#spec.channelPort ? this.#address.port : asked;
    url.port = String(port);
    return { head, url, host: this.#address.host, port };
  }

  async #hear(when: string): Promise<BridgeAnswer> {
    // An answer that was written just before the exit is still on its way.
    const heard = await Promise.race([
      this.#bridge?.answers.next().catch(() => {}),
      this.#exited.then(() => sleep(200)),
    ]);
    if (heard && !heard.done) return JSON.parse(heard.value);
    await Promise.race([this.#exited, sleep(500)]);
    throw new AgentError(`The agent ended ${when}.`);
  }

  /** A free port was picked for this agent alone. One from its config may be held by any program of the host. */
  #owns(port: number): boolean {
    if (!this.#placement.sharesPorts || port !== this.#spec.channelPort) return true;
    return ownsPort(findTree(this.#child.pid ?? -1, markOf(this.#spec)), port);
  }
}
