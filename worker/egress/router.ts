import type { Target } from "../../core/schema/config.ts";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import { DATABASE_HOST, OTLP_HOST } from "../../core/schema/runner.ts";
import { buffered, inEnvelope, isUpgrade, type Outbound, readEnvelope } from "../http/exchange.ts";
import { plainFailure } from "../http/failure.ts";
import { accepted, readExport } from "../traces/otlp/spans.ts";
import type { EgressContext, TraceSink } from "./context.ts";
import { answerDatabase } from "./database-calls.ts";
import {
  deliveryOf,
  describeInjection,
  envelopeWithFault,
  losesReply,
  replacementReply,
  replacesCall,
  withFault,
} from "./faults.ts";
import { HostCalls } from "./host-calls.ts";
import { routeFor } from "./routes.ts";
import { callService } from "./service-calls.ts";

/** Answers every outbound request of one agent: from a fake, from the real host, or with a refusal. */
export class EgressRouter {
  readonly #target: Target;
  readonly #context: EgressContext;
  readonly #sink: TraceSink;
  readonly #hosts: HostCalls;
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #closing = new AbortController();

  constructor(context: EgressContext) {
    this.#context = context;
    this.#target = context.target;
    this.#sink = context.sink;
    this.#hosts = new HostCalls(context, this.#closing.signal, (work) => void this.#track(work));
  }

  handle(envelope: Request): Promise<Response> {
    const refuse = (error: unknown): Response => {
      if (!(error instanceof SoundstageError && error.code === "too_large")) throw error;
      this.#sink.invalidate(error.message);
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
    if (url.hostname === DATABASE_HOST) return answerDatabase(this.#context, request);
    const isOurs = url.hostname === OTLP_HOST;
    if (request.method === "POST" && url.pathname.endsWith("/v1/traces")) this.#readSpans(request, isOurs);
    if (isOurs) {
      // Metrics and logs come to the same endpoint. They are dropped, since a refusal would have them sent again.
      const response = await buffered(accepted(request.headers));
      return inEnvelope(response, response.bytes);
    }
    const route = routeFor(url, this.#target, request.headers);
    if (route.to === "service" && !isUpgrade(request)) return callService(this.#context, route.service, request);

    const injection = this.#context.injector.rule(request);
    const injected = describeInjection(injection);
    if (!replacesCall(injection)) {
      if (injected) this.#sink.note(`Injected into a call to ${url.host}, ${injected}.`);
      return envelopeWithFault(await this.#hosts.send(at, request, route, losesReply(injection)), injection);
    }
    // A pinned reply of a model may call the agent's functions, like any other.
    const pinned = injection.stub && injection.stub.status < 300 && !losesReply(injection);
    const response = await buffered(
      await withFault(replacementReply(injection, plainFailure), injection, plainFailure),
    );
    const relayed = pinned && this.#hosts.relayPinned(at, request, route, response);
    if (relayed) return envelopeWithFault(relayed, injection);
    this.#sink.networkCall({ at, request, response }, "injected", injected);
    return inEnvelope({ ...response, ...deliveryOf(injection) }, response.bytes);
  }

  /** Reads an export of spans, to whichever collector it goes. */
  #readSpans({ bytes, headers }: Outbound, isOurs: boolean): void {
    try {
      this.#sink.spans(readExport(bytes, headers));
    } catch (error) {
      if (isOurs) this.#sink.invalidate(`Some of the agent's spans were not read. ${messageOf(error)}`);
    }
  }
}
