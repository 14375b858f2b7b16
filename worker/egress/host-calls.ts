import type { ResponseHead } from "../../core/schema/envelope.ts";
import { messageOf } from "../../core/schema/error.ts";
import type { ModelReply } from "../../core/schema/scenario.ts";
import { NO_TOKENS } from "../../core/schema/usage.ts";
import { whyUnreachable } from "../http/addresses.ts";
import { type Body, buffered, inEnvelope, isUpgrade, type Outbound } from "../http/exchange.ts";
import { type ProxiedReply, passThrough } from "../http/pass-through.ts";
import type { LocalHostBindings } from "../local-host.ts";
import type { Ending } from "../models/ending.ts";
import { bodyOf, type Endpoint, endpointOf } from "../models/endpoints.ts";
import { LONGEST_REPLY, readCall } from "../models/read-call.ts";
import type { RecordReplay } from "../models/record-replay.ts";
import { isOutage, persistently } from "../models/retry.ts";
import { scriptedReply } from "../models/scripted.ts";
import type { EgressContext, TraceSink } from "./context.ts";
import { CallLog, endingOf } from "./model-call-log.ts";
import type { Route } from "./routes.ts";

/** One request on its way through. */
interface Transit {
  at: number;
  request: Outbound;
  host: string;
  /** Given for a call to a model's provider. */
  model?: { endpoint: Endpoint; end: ReturnType<CallLog["begin"]> };
  isProvider: boolean;
  isRecordable: boolean;
  /** A fault keeps the reply from the agent. */
  isLost: boolean;
}

type Reply = ResponseHead & Body;
type Source = "host" | "recording" | "script" | "stub";

const isBilled = ({ model }: Transit): boolean =>
  model?.endpoint.kind === "answer" || model?.endpoint.kind === "embeddings";

function passageOf(reply: Reply): ProxiedReply {
  return { head: reply, body: reply.size > 0 ? reply.bytes : null, finished: Promise.resolve(reply) };
}

/** Answers what no fake does: from the real host, from a model's scripted or recorded replies, or with a refusal. */
export class HostCalls {
  readonly #sink: TraceSink;
  readonly #platform: LocalHostBindings;
  readonly #recordReplay: RecordReplay;
  readonly #log: CallLog;
  readonly #replies?: ModelReply[];
  readonly #closing: AbortSignal;
  readonly #track: (work: Promise<unknown>) => void;
  #repliesGiven = 0;

  /** `track` is given the work that outlasts a reply's head. */
  constructor(context: EgressContext, closing: AbortSignal, track: (work: Promise<unknown>) => void) {
    this.#sink = context.sink;
    this.#platform = context.platform;
    this.#recordReplay = context.recordReplay;
    this.#log = new CallLog(context.sink);
    this.#replies = context.replies;
    this.#closing = closing;
    this.#track = track;
  }

  async send(at: number, request: Outbound, route: Route, isLost: boolean): Promise<Response> {
    const transit = this.#begin(at, request, route, isLost);
    const { host, model } = transit;
    if (route.to === "nowhere") {
      if (route.isMisrouted) this.#sink.invalidate(route.reason);
      if (route.isUnlisted) this.#sink.warn(route.reason);
      const what = "is not allowed by egress, so the call got a 403. Name the host in egress";
      return this.#refuse(transit, 403, route.reason, { is: "failed", what });
    }
    if (route.to === "service" || isUpgrade(request))
      return this.#invalidate(
        transit,
        `The agent opened a WebSocket to ${host}, and outbound WebSockets are not supported.`,
      );
    const canned = await this.#canned(transit);
    if (canned && "miss" in canned) {
      this.#sink.invalidate(canned.miss);
      return this.#refuse(transit, 400, "Soundstage has no reply for this model call.");
    }
    if (canned) return this.#relay(transit, passageOf(canned.reply), canned.source);
    const barred = whyUnreachable(this.#platform, route.via ?? new URL(request.url));
    if (barred) {
      const what = "is private, and cannot be reached from a deployment";
      this.#outage(transit, what);
      return this.#refuse(transit, 403, barred, { is: "failed", what });
    }
    if (request.size > 0 && ["GET", "HEAD"].includes(request.method))
      return this.#invalidate(
        transit,
        `The agent sent ${host} a ${request.method} with a body, which cannot be passed through.`,
      );
    try {
      const sent = route.via ? { ...request, url: route.via.href } : request;
      const signal = this.#closing;
      const send = (): Promise<ProxiedReply> =>
        passThrough(sent, signal, transit.isRecordable ? LONGEST_REPLY : undefined);
      const onRetry = (status: number): void => this.#outage(transit, `answered ${status}`);
      return this.#relay(transit, await (isBilled(transit) ? persistently(send, signal, onRetry) : send()), "host");
    } catch (error) {
      const isPending = this.#closing.aborted;
      // workerd reports a name that does not resolve as an internal error with a reference, which helps nobody.
      const cause = messageOf(error).replace(/^internal error.*/, "its name or certificate could not be checked");
      const what = isPending ? "had not answered when the simulation ended" : `could not be reached (${cause})`;
      this.#outage(transit, what, isPending);
      if (isPending && isBilled(transit))
        this.#sink.gap(model?.endpoint.kind === "answer" ? ["function_calls", "usage"] : ["usage"], `${host} ${what}`);
      return this.#refuse(transit, 502, `${host} ${what}.`, { is: isPending ? "dropped" : "failed", what });
    }
  }

  /** Hands on a stub's reply as a model's. Nothing if the request is not for a model. */
  relayPinned(at: number, request: Outbound, route: Route, reply: Reply): Response | undefined {
    const transit = this.#begin(at, request, route, false);
    return transit.model && this.#relay(transit, passageOf(reply), "stub");
  }

  /** Says whether the agent's model took part in the test. Call it once every call has ended. */
  close(): void {
    this.#log.close();
    const unused = this.#recordReplay.unused("agent");
    if (unused) this.#sink.note(unused);
  }

  #begin(at: number, request: Outbound, route: Route, isLost: boolean): Transit {
    const isProvider = route.to === "host" && route.isModel === true;
    const endpoint = endpointOf(request, isProvider);
    return {
      at,
      request,
      host: new URL(request.url).host,
      model: endpoint && { endpoint, end: this.#log.begin(endpoint, request) },
      isProvider,
      isRecordable: endpoint ? endpoint.kind !== "telemetry" : isProvider,
      isLost,
    };
  }

  /** An outage turns a failure into an error, so a telemetry host that is down must not count as one. */
  #outage({ host, model }: Transit, what?: string, isPending = false): void {
    if (model?.endpoint.kind !== "telemetry") this.#sink.outage(host, what, { isPending });
  }

  #invalidate(transit: Transit, reason: string): Promise<Response> {
    this.#sink.invalidate(reason);
    return this.#refuse(transit, 501, reason);
  }

  /** Answers in the host's place. With no `ending`, the simulation has already lost its verdict. */
  async #refuse(transit: Transit, status: number, message: string, ending?: Ending): Promise<Response> {
    const { at, request, model } = transit;
    const outcome = status === 502 ? "unreachable" : "refused";
    const response = await buffered(Response.json({ error: { type: `soundstage_${outcome}`, message } }, { status }));
    const exchange = { at, request, response };
    if (model) {
      const { call } = await readCall(model.endpoint, exchange);
      if (ending) model.end(ending, call);
      if (transit.isRecordable && outcome === "unreachable" && ending?.is === "failed")
        this.#recordReplay.record("agent", exchange);
      this.#sink.beginModelCall()(exchange, call);
    } else {
      this.#sink.networkCall(exchange, outcome);
    }
    if (model?.endpoint.kind !== "telemetry") this.#sink.note(message);
    return inEnvelope(response, response.bytes);
  }

  /** The reply to a call that must not reach a provider: the scenario's own, or a recorded one. */
  async #canned(transit: Transit): Promise<{ reply: Reply; source: Source } | { miss: string } | undefined> {
    const { request, model, isRecordable, isLost } = transit;
    const endpoint = model?.endpoint;
    const isReplay = this.#recordReplay.mode === "replay";
    if (endpoint?.kind === "telemetry" && (isReplay || this.#replies))
      return { reply: await buffered(Response.json({})), source: "script" };
    if (endpoint?.kind !== "answer" || !this.#replies) {
      const reply = isRecordable && isReplay ? this.#recordReplay.replay("agent", request) : undefined;
      if (!reply || !("miss" in reply)) return reply && { reply, source: "recording" };
      // 0.1.0 neither recorded nor replayed embeddings and lookups at a host that it did not know for a provider.
      return this.#recordReplay.isOld && !transit.isProvider && endpoint?.kind !== "answer" ? undefined : reply;
    }
    const url = new URL(request.url);
    if (!endpoint.protocol) return { miss: `model_replies cannot answer in the API at ${url.pathname}.` };
    const turn = this.#repliesGiven + 1;
    // A retry gets the reply that was lost.
    if (!isLost) this.#repliesGiven = turn;
    const scripted = this.#replies[turn - 1];
    if (scripted === undefined)
      return { miss: `The agent made model call ${turn}, and model_replies has only ${this.#replies.length}.` };
    const response = scriptedReply(endpoint.protocol.name, url, bodyOf(request) ?? {}, scripted, turn);
    return { reply: await buffered(response), source: "script" };
  }

  /** Hands a reply on as it comes, and accounts for it once it has ended. */
  #relay(transit: Transit, { head, body, finished }: ProxiedReply, source: Source): Response {
    const { at, request, host, model, isLost } = transit;
    this.#outage(transit, isOutage(head.status) ? `answered ${head.status}` : undefined);
    // Only an answer that is still coming leaves function calls in doubt.
    const place = model?.endpoint.kind === "answer" ? this.#sink.beginModelCall() : undefined;
    const recorded = finished.then(async ({ brokenBy, ...seen }) => {
      const exchange = { at, request, response: { ...head, ...seen } };
      const isRecordable = transit.isRecordable && source === "host";
      if (!model) {
        if (isRecordable) this.#recordReplay.record("agent", exchange);
        return this.#sink.networkCall(exchange, "passed_through");
      }
      if (model.endpoint.kind === "answer" && model.endpoint.isGuess)
        this.#sink.gap(["network_calls"], `a request to ${host} was taken for a model call by its body alone`);
      const reading = await readCall(model.endpoint, exchange);
      const ending: Ending = source === "stub" ? { is: "answered" } : endingOf(reading, head.status, brokenBy);
      if (isRecordable) this.#recordReplay.record("agent", exchange, ending.is);
      const isRedirect = head.status >= 300 && head.status < 400;
      if (ending.is === "failed" && isBilled(transit) && !isRedirect) this.#sink.note(`${host} ${ending.what}.`);
      model.end(ending, reading.call);
      (place ?? this.#sink.beginModelCall())(exchange, {
        ...reading.call,
        ...(source === "script" && { tokens: NO_TOKENS, cost_usd: 0 }),
        // The agent cannot have run functions that it never heard of.
        ...(isLost && { tool_calls: [] }),
      });
    });
    this.#track(recorded);
    return inEnvelope(head, body);
  }
}
