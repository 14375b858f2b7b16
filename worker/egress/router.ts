import type { Target } from "../../core/schema/config.ts";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import { DATABASE_HOST, OTLP_HOST } from "../../core/schema/runner.ts";
import { buffered, inEnvelope, isUpgrade, type Outbound, readEnvelope } from "../http/exchange.ts";
import { plainFailure } from "../http/failure.ts";
import { accepted, readExport } from "../traces/otlp/spans.ts";
import type { Routing, Witness } from "./context.ts";
import { answerDatabase } from "./database-calls.ts";
import { deliveryOf, describeRuling, harmed, harmedEnvelope, isInstead, isUnheard, replyInstead } from "./faults.ts";
import { HostDoor } from "./host-calls.ts";
import { routeFor } from "./routes.ts";
import { callService } from "./service-calls.ts";

/** Answers every outbound request of one agent: from a fake, from the real host, or with a refusal. */
export class EgressRouter {
  readonly #target: Target;
  readonly #routing: Routing;
  readonly #witness: Witness;
  readonly #hosts: HostDoor;
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #closing = new AbortController();

  constructor(routing: Routing) {
    this.#routing = routing;
    this.#target = routing.target;
    this.#witness = routing.witness;
    this.#hosts = new HostDoor(routing, this.#closing.signal, (work) => void this.#track(work));
  }

  handle(envelope: Request): Promise<Response> {
    const refuse = (error: unknown): Response => {
      if (!(error instanceof SoundstageError && error.code === "too_large")) throw error;
      this.#witness.spoil(error.message);
      return inEnvelope({ status: 413, headers: [] }, error.message);
    };
    return this.#track(readEnvelope(envelope).then((request) => this.#answer(request), refuse));
  }

  /** Breaks off calls to real hosts, waits until every call is in the trace, and says what the model calls leave in doubt. */
  async close(): Promise<void> {
    this.#closing.abort();
    while (this.#underWay.size > 0) await Promise.all(this.#underWay);
    this.#hosts.close();
  }

  #track<Result>(work: Promise<Result>): Promise<Result> {
    const tracked = work.catch(() => {}).finally(() => this.#underWay.delete(tracked));
    this.#underWay.add(tracked);
    return work;
  }

  async #answer(request: Outbound): Promise<Response> {
    const at = Date.now();
    const url = new URL(request.url);
    if (url.hostname === DATABASE_HOST) return answerDatabase(this.#routing, request);
    const isOurs = url.hostname === OTLP_HOST;
    if (request.method === "POST" && url.pathname.endsWith("/v1/traces")) this.#overhear(request, isOurs);
    if (isOurs) {
      // Metrics and logs come to the same endpoint. They are dropped, since a refusal would have them sent again.
      const response = await buffered(accepted(request.headers));
      return inEnvelope(response, response.bytes);
    }
    const route = routeFor(url, this.#target, request.headers);
    if (route.to === "service" && !isUpgrade(request)) return callService(this.#routing, route.service, request);

    const ruling = this.#routing.interference.rule(request);
    const injected = describeRuling(ruling);
    if (!isInstead(ruling)) {
      if (injected) this.#witness.note(`Injected into a call to ${url.host}, ${injected}.`);
      return harmedEnvelope(await this.#hosts.send(at, request, route, isUnheard(ruling)), ruling);
    }
    // A pinned reply of a model may call the agent's functions, like any other.
    const pinned = ruling.stub && ruling.stub.status < 300 && !isUnheard(ruling);
    const response = await buffered(await harmed(replyInstead(ruling, plainFailure), ruling, plainFailure));
    const relayed = pinned && this.#hosts.relayPinned(at, request, route, response);
    if (relayed) return harmedEnvelope(relayed, ruling);
    this.#witness.networkCall({ at, request, response }, "injected", injected);
    return inEnvelope({ ...response, ...deliveryOf(ruling) }, response.bytes);
  }

  /** Reads an export of spans, to whichever collector it goes. */
  #overhear({ bytes, headers }: Outbound, isOurs: boolean): void {
    try {
      this.#witness.spans(readExport(bytes, headers));
    } catch (error) {
      if (isOurs) this.#witness.spoil(`Some of the agent's spans were not read. ${messageOf(error)}`);
    }
  }
}
