import type { IncomingMessage, ServerResponse } from "node:http";
import { type Duplex, Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { sendFailure, sendJson } from "../../containers/runner/failure.ts";
import { pour } from "../../containers/runner/http.ts";
import { destinationOf, relay } from "../../containers/runner/relay.ts";
import { refuseUpgrade } from "../../containers/runner/tunnel.ts";
import { ENVELOPE_HEADER } from "../../core/schema/envelope.ts";
import type { AgentSpec, Started } from "../../core/schema/runner.ts";
import { AttachedMedia } from "./attached-media.ts";
import type { SandboxName } from "./choose-sandbox.ts";
import type { CodeStore } from "./code-store.ts";
import { type Forward, LocalRunner } from "./local-runner.ts";
import { PortLock } from "./port-lock.ts";

const IDLE_MS = 60_000;

interface Loan {
  runner?: LocalRunner;
  endTurn?(): void;
}

export interface PoolOptions {
  sandbox: SandboxName;
  scratch: string;
  except: string[];
  code: CodeStore;
  forward: Forward;
}

/** The Worker's LOCAL_HOST binding. It lends each sandbox a runner, because a runner takes as long to start as an agent. */
export class SandboxPool {
  readonly #options: PoolOptions;
  readonly #runners = new Set<LocalRunner>();
  readonly #idle = new Map<LocalRunner, NodeJS.Timeout>();
  readonly #loans = new Map<string, Loan>();
  readonly #portLock = new PortLock();
  readonly #media = new AttachedMedia();
  #isClosed = false;

  constructor(options: PoolOptions) {
    this.#options = options;
  }

  readonly handle = (request: IncomingMessage, response: ServerResponse): void => {
    this.#route(request, response).catch((error) => sendFailure(response, error));
  };

  readonly upgrade = (request: IncomingMessage, socket: Duplex, rest: Buffer): void => {
    const upgrade = { request, socket: socket.on("error", () => {}), rest };
    const runner = this.#loans.get(request.url?.split("/")[2] ?? "")?.runner;
    if (runner) runner.tunnel(upgrade);
    else refuseUpgrade(upgrade, { source: "sandbox", message: "this sandbox has no runner" });
  };

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([this.#media.close(), ...[...this.#runners].map((runner) => this.#retire(runner))]);
  }

  async #route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { pathname, searchParams } = new URL(request.url ?? "/", "http://host");
    if (pathname === "/attached") return relay(request, response, destinationOf(request));
    const { code } = this.#options;
    const codeId = searchParams.get("code") ?? "";
    const prepared = (): Promise<string> => code.prepare(codeId, searchParams.get("install") ?? undefined);
    if (pathname === "/prepare") {
      if (request.method === "DELETE") return sendJson(response, 200, await code.remove(codeId).then(() => ({})));
      if (request.method === "PUT") code.addBundle(codeId, request);
      if (!code.has(codeId) && !codeId.startsWith("folder_")) return sendJson(response, 404, {});
      await prepared();
      return sendJson(response, 200, {});
    }

    const [, , id = "", action] = pathname.split("/");
    if (pathname.startsWith("/media/"))
      return sendJson(response, 200, await this.#media.answer(id, JSON.parse(await text(request))));
    if (action === "start") return this.#start(id, await prepared(), await text(request), response);
    if (action === "stop") return this.#end(id, "/stop", request, response);
    if (action === "try-database") {
      const folder = await prepared();
      const runner = this.#borrow();
      this.#loans.set(id, { runner });
      await runner.ready;
      return this.#end(id, `/try-database?${new URLSearchParams({ folder })}`, request, response);
    }
    const hungUp = new AbortController();
    response.on("close", () => response.writableEnded || hungUp.abort());
    const envelope = { [ENVELOPE_HEADER]: request.headers[ENVELOPE_HEADER] ?? "" };
    const reply = await this.#runnerOf(this.#loans.get(id)).call(`/${action}`, request, envelope, hungUp.signal);
    response.writeHead(reply.statusCode ?? 502, reply.headers).flushHeaders();
    await pour(reply, response);
  }

  async #start(id: string, folder: string, spec: string, response: ServerResponse): Promise<void> {
    const loan: Loan = {};
    this.#loans.set(id, loan);
    const { entryPoint, port, channelPort, servicePorts }: AgentSpec = JSON.parse(spec);
    const kind = JSON.stringify([folder, entryPoint, port, channelPort, servicePorts]);
    if (this.#options.sandbox === "process") loan.endTurn = await this.#portLock.enter(kind);
    const requireWanted = (): void => {
      if (this.#loans.get(id) === loan && !this.#isClosed) return;
      loan.endTurn?.();
      throw new Error("it was stopped before its agent started");
    };

    requireWanted();
    loan.runner = this.#borrow();
    loan.runner.holder = id;
    await loan.runner.ready;
    requireWanted();
    const reply = await loan.runner.call(`/start?${new URLSearchParams({ folder })}`, Readable.from([spec]));
    const body = await text(reply);
    if (reply.statusCode === 200 && !(JSON.parse(body) as Started).exclusive) {
      this.#portLock.allowTogether(kind);
      loan.endTurn?.();
    }
    response.writeHead(reply.statusCode ?? 502).end(body);
  }

  /** Makes a sandbox's last call, and takes its runner back. */
  async #end(id: string, path: string, request: IncomingMessage, response: ServerResponse): Promise<void> {
    const loan = this.#loans.get(id);
    this.#loans.delete(id);
    let isReusable = false;
    try {
      const reply = await this.#runnerOf(loan).call(path, request);
      const body = await buffer(reply);
      isReusable = reply.statusCode === 200;
      response.writeHead(reply.statusCode ?? 502).end(body);
    } finally {
      const runner = loan?.runner;
      if (runner && isReusable) {
        runner.holder = undefined;
        this.#idle.set(runner, setTimeout(() => this.#retire(runner), IDLE_MS).unref());
      } else if (runner) {
        await this.#retire(runner);
      }
      loan?.endTurn?.();
    }
  }

  #runnerOf(loan: Loan | undefined): LocalRunner {
    if (!loan?.runner) throw new Error("this sandbox has no runner");
    return loan.runner;
  }

  #borrow(): LocalRunner {
    const { sandbox, scratch, except, forward } = this.#options;
    // The one that was used last, so that those which a busy moment started are left to retire.
    const waiting = [...this.#idle.keys()].findLast((runner) => runner.isAlive);
    const runner = waiting ?? new LocalRunner(scratch, { sandbox, except }, forward);
    clearTimeout(this.#idle.get(runner));
    this.#idle.delete(runner);
    this.#runners.add(runner);
    return runner;
  }

  async #retire(runner: LocalRunner): Promise<void> {
    this.#idle.delete(runner);
    await runner.close();
    this.#runners.delete(runner);
  }
}
