import { messageOf } from "../../core/schema/error.ts";
import { ACTIONS } from "../../core/schema/evidence.ts";
import type { TraceSink } from "../egress/context.ts";
import { buffered, type Exchange } from "../http/exchange.ts";
import { isLoopback } from "../http/hosts.ts";
import { withTimeout } from "../http/with-timeout.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { Webhook } from "../services/kit/service.ts";

const PATIENCE_MS = 20_000;

/** Takes services' webhooks to the agent, one at a time and in order. None is sent twice. */
export class WebhookQueue {
  readonly #sandbox: Sandbox;
  readonly #agent: URL;
  readonly #sink: TraceSink;
  readonly #opened = Promise.withResolvers<void>();
  readonly #closing = new AbortController();
  #round: Promise<void> = this.#opened.promise;
  #waiting = 0;

  constructor(sandbox: Sandbox, agent: URL, sink: TraceSink) {
    this.#sandbox = sandbox;
    this.#agent = agent;
    this.#sink = sink;
  }

  /** The agent is listening. */
  open(): void {
    this.#opened.resolve();
  }

  send(service: string, webhook: Webhook): void {
    this.#waiting++;
    this.#round = this.#round.then(() => this.#deliver(service, webhook)).finally(() => this.#waiting--);
  }

  /** Waits for those sent so far, and says whether there were any. */
  async drain(): Promise<boolean> {
    const isBusy = this.#waiting > 0;
    await this.#round;
    return isBusy;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.open();
    await this.#round;
  }

  /** Whatever public address the agent is known by, it is the agent. Only a port on loopback says more. */
  #addressOf(written: string): string {
    const url = new URL(written.replaceAll("${PORT}", this.#agent.port), this.#agent);
    const port = isLoopback(url.hostname) ? url.port : "";
    return `http://localhost:${port || this.#agent.port || 80}${url.pathname}${url.search}`;
  }

  async #deliver(service: string, { url, event, headers, body }: Webhook): Promise<void> {
    if (this.#closing.signal.aborted) return;
    const at = Date.now();
    const what = `The ${service} webhook ${event}`;
    try {
      const head = { method: "POST", url: this.#addressOf(url), headers: Object.entries(headers) };
      const post = async (signal: AbortSignal): Promise<Exchange["response"]> => {
        const reply = await this.#sandbox.fetch({ ...head, body, signal });
        return { ...(await buffered(new Response(reply.body, { headers: reply.headers }))), status: reply.status };
      };
      const response = await withTimeout(PATIENCE_MS, post, this.#closing.signal);
      const bytes = Buffer.from(body);
      this.#sink.webhook({ at, request: { ...head, bytes, size: bytes.length }, response }, `${service} ${event}`);
      // With no route for it, the agent never heard of the event.
      const tell = [404, 405].includes(response.status) ? "warn" : "note";
      if (response.status >= 300) this.#sink[tell](`${what} was answered ${response.status} by the agent.`);
    } catch (error) {
      this.#sink.note(`${what} was not delivered: ${messageOf(error)}`);
      if (error instanceof DOMException && error.name === "TimeoutError")
        this.#sink.gap(ACTIONS, `the agent was still busy with the ${service} webhook ${event}`);
    }
  }
}
