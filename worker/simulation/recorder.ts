import type { HeaderList } from "../../core/schema/envelope.ts";
import type { EvidenceKind } from "../../core/schema/evidence.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import type { Caller } from "../../core/schema/models.ts";
import type { Outage, Usage } from "../../core/schema/report.ts";
import type { AgentExit } from "../../core/schema/runner.ts";
import type { Message, ModelCall, Payload, TraceEvent } from "../../core/schema/trace.ts";
import { withCall } from "../../core/schema/usage.ts";
import type { Line } from "../actors/played.ts";
import type { TraceSink } from "../egress/context.ts";
import { isModelAnswer } from "../grading/calls.ts";
import { decompress } from "../http/compression.ts";
import type { Body, Exchange } from "../http/exchange.ts";
import { priced } from "../models/cost.ts";
import type { Masker } from "../secrets/mask.ts";
import { Reported } from "../traces/otlp/reported.ts";
import type { Span } from "../traces/otlp/spans.ts";

const BODY_CHARACTERS = 128 * 1024;
/** Past this, a trace keeps every call but no more bodies. */
const ALL_BODIES_CHARACTERS = 16 * 1024 * 1024;
const MAX_NOTES = 20;

const shortened = (text: string): string =>
  text.length > BODY_CHARACTERS ? `${text.slice(0, BODY_CHARACTERS).toWellFormed()}[the rest was not kept]` : text;

const modelGap = (reason: string): TraceEvent => ({
  type: "gap",
  at: Date.now(),
  kinds: ["function_calls", "usage"],
  reason,
});

/** Keeps what happened twice: as it was, in memory, for the checks; and masked, in storage, as the trace. */
export class Recorder implements TraceSink {
  readonly transcript: Message[] = [];
  /** The transcript, with who spoke. */
  readonly lines: Line[] = [];
  ownUsage?: Usage;
  readonly notes = new Set<string>();
  readonly warnings = new Set<string>();
  readonly invalidations = new Set<string>();
  /** Real hosts whose latest answer was a failure of their own. */
  readonly outages = new Map<string, Outage>();
  /** In order and unmasked, with no bodies but those that checks read. A model's reply that is still coming has a gap. */
  /** By the text of each reply, the words that came with it. */
  readonly besideReplies = new Map<string, string>();
  readonly #seen: (TraceEvent | undefined)[] = [];
  /** How many more characters of bodies are kept for the checks. Most scenarios read none. */
  roomForBodies = 0;
  readonly #reported = new Reported();
  #lastSpans?: TraceEvent[];
  #repliesUnderWay = 0;
  readonly #masker: Masker;
  readonly #store: (event: TraceEvent) => void;
  readonly #filling = new AbortController();
  #room = LIMITS.trace.most;
  readonly #isReplay: boolean;
  #bodyBudget = ALL_BODIES_CHARACTERS;

  constructor(masker: Masker, append: (event: TraceEvent) => void, isReplay: boolean) {
    this.#isReplay = isReplay;
    this.#masker = masker;
    this.#store = append;
  }

  /** Aborted once the trace can take no more, which leaves the simulation with no verdict. */
  get full(): AbortSignal {
    return this.#filling.signal;
  }

  get events(): TraceEvent[] {
    const events = this.#firstHand;
    for (const event of this.#secondHand) {
      const later = events.findIndex(({ at }) => at > event.at);
      events.splice(later < 0 ? events.length : later, 0, event);
    }
    if (this.#repliesUnderWay > 0) events.push(modelGap("a model's reply was still coming"));
    return events;
  }

  get #firstHand(): TraceEvent[] {
    return this.#seen.filter((event) => event !== undefined);
  }

  /** What only the agent's spans tell. */
  get #secondHand(): TraceEvent[] {
    if (this.#lastSpans || !this.hasSpans) return this.#lastSpans ?? [];
    const seen = this.#firstHand;
    const hasGateway = seen.some(isModelAnswer);
    const lacking = hasGateway ? undefined : this.#reported.gap(seen);
    return [...this.#reported.beyond(seen), ...(lacking ? [modelGap(lacking)] : [])];
  }

  get hasSpans(): boolean {
    return !this.#reported.isEmpty;
  }

  /** Takes in a conversation that happened elsewhere, or earlier. */
  load(events: TraceEvent[]): void {
    for (const event of events) {
      this.#seen.push(event);
      if (event.type === "message") this.transcript.push({ role: event.role, content: event.content });
      this.#store(this.#masker.value(event));
    }
  }

  spans(spans: Span[]): void {
    this.#reported.take(spans);
  }

  /** Spans come late and out of order, so they join the trace once the agent has stopped. */
  async endSpans(): Promise<void> {
    this.#lastSpans = await Promise.all(this.#secondHand.map(priced));
    for (const event of this.#lastSpans) this.#append(this.#masker.value(event));
  }

  message({ role, content }: Message, actor?: string): void {
    this.transcript.push({ role, content });
    this.#seen.push({ type: "message", at: Date.now(), role, content, actor });
    this.lines.push({ speaker: role === "user" ? (actor ?? "User") : null, text: this.#masker.text(content) });
    this.#append({ type: "message", at: Date.now(), role, content: this.#masker.text(content), actor });
  }

  serviceCall(exchange: Exchange, served: Parameters<TraceSink["serviceCall"]>[1]): void {
    const { service, unsupported, injected, improvised, isHandshake, parts = [], ...call } = served;
    const handshake = isHandshake || undefined;
    const outline = this.#outline(exchange);
    const response = { ...outline.response, ...this.#kept(exchange.response) };
    this.#seen.push({ type: "service_call", ...outline, response, service, ...call, parts, handshake, injected });
    if (improvised === "model") this.note(`${service} was played by a model, so its answers and records are made up.`);
    if (improvised === "example") this.note(`${call.name} was answered from the spec's examples and schemas.`);
    if (unsupported)
      this.invalidate(`The ${service} fake cannot do what the agent asked in ${call.name}: ${unsupported}`);
    this.#append({
      type: "service_call",
      ...this.#describe(exchange),
      service,
      name: this.#masker.text(call.name),
      arguments: this.#masker.value(call.arguments),
      parts:
        parts.length > 0
          ? parts.map((part) => ({ ...part, arguments: this.#masker.value(part.arguments) }))
          : undefined,
      unsupported: this.#masker.value(unsupported),
      injected,
      improvised,
      handshake,
    });
  }

  /** A call that the test's own process saw. */
  toolCall(event: Extract<TraceEvent, { type: "tool_call" }>): void {
    this.#seen.push(event);
    this.#append(this.#masker.value(event));
  }

  webhook(exchange: Exchange, name: string): void {
    this.#append({ type: "webhook", ...this.#describe(exchange), name });
  }

  beginModelCall(): ReturnType<TraceSink["beginModelCall"]> {
    const place = this.#seen.push(undefined) - 1;
    this.#repliesUnderWay++;
    return (exchange, call) => {
      this.#repliesUnderWay--;
      this.#seen[place] = {
        type: "model_call",
        by: "agent",
        replayed: this.#isReplay,
        ...this.#outline(exchange),
        ...call,
      };
      const { host } = new URL(exchange.request.url);
      if (call.unread)
        this.note(`Tool calls may be missing, because a model call to ${host} could not be read: ${call.unread}.`);
      this.#modelCall("agent", exchange, call);
    };
  }

  ownModelCall(by: Caller, exchange: Exchange, call: ModelCall): void {
    if (exchange.response.status < 300) this.ownUsage = withCall(this.ownUsage, call);
    this.#modelCall(by, exchange, call);
  }

  outage(host: string, what?: string, { isPending = false } = {}): void {
    if (!what) return void this.outages.delete(host);
    this.outages.set(host, { host, what, is_pending: isPending });
    this.note(`${host} ${what}.`);
  }

  networkCall(exchange: Exchange, outcome: Parameters<TraceSink["networkCall"]>[1], injected?: string): void {
    const { host } = new URL(exchange.request.url);
    const name = this.#masker.text(`${exchange.request.method} ${host}`);
    const outline = this.#outline(exchange);
    const request = { ...outline.request, ...this.#kept(exchange.request) };
    const response = { ...outline.response, ...this.#kept(exchange.response) };
    this.#seen.push({ type: "network_call", ...outline, request, response, name, outcome, injected });
    this.#append({ type: "network_call", ...this.#describe(exchange), name, outcome, injected });
  }

  note(text: string): void {
    if (this.notes.has(text) || this.notes.size >= MAX_NOTES) return;
    this.notes.add(text);
    this.#append({ type: "note", at: Date.now(), text: this.#masker.text(text) });
  }

  sentWith(reply: string, words: string): void {
    this.besideReplies.set(reply, `${this.besideReplies.get(reply) ?? ""}${words}\n`);
  }

  warn(text: string): void {
    if (this.warnings.size < MAX_NOTES) this.warnings.add(text);
  }

  gap(kinds: EvidenceKind[], reason: string): void {
    const event = { type: "gap", at: Date.now(), kinds, reason } as const;
    this.#seen.push(event);
    this.#append({ ...event, reason: this.#masker.text(reason) });
  }

  invalidate(reason: string): void {
    if (this.invalidations.size < MAX_NOTES) this.invalidations.add(reason);
  }

  output({ logs, droppedLines }: AgentExit): void {
    for (const line of logs) this.#append({ type: "log", ...line, text: this.#masker.text(line.text) });
    if (droppedLines > 0) this.note(`The first ${droppedLines} lines of the agent's output were not kept.`);
  }

  #append(event: TraceEvent): void {
    if (this.full.aborted) return;
    this.#room -= JSON.stringify(event).length;
    if (this.#room >= 0) return void this.#store(event);
    const reason = `The trace reached its limit of ${LIMITS.trace.stated}, so the simulation was stopped.`;
    this.invalidations.add(reason);
    this.#filling.abort(new Error(reason));
  }

  #modelCall(by: Caller, exchange: Exchange, call: ModelCall): void {
    const wire = this.#describe(exchange);
    const { text } = this.#masker;
    const results = call.tool_results.map((one) => ({
      ...one,
      content: shortened(text(one.content)),
    }));
    this.#append({
      type: "model_call",
      by,
      replayed: this.#isReplay,
      ...wire,
      ...call,
      model: call.model && text(call.model),
      text: text(call.text),
      tool_calls: call.tool_calls.map((one) => ({ ...one, arguments: this.#masker.value(one.arguments) })),
      tool_results: results,
      error: this.#masker.value(call.error),
      unread: this.#masker.value(call.unread),
    });
  }

  #outline({ at, request: { method, url }, response: { status } }: Exchange) {
    const empty = { headers: {}, body: "" };
    return { at, duration_ms: Date.now() - at, request: { method, url, ...empty }, response: { status, ...empty } };
  }

  #kept({ headers, bytes, size }: Body & { headers: HeaderList }): Partial<Payload> {
    if (bytes.length < size || size > this.roomForBodies) return { full_size: size };
    this.roomForBodies -= size;
    try {
      return { body: new TextDecoder().decode(decompress(bytes, headers)) };
    } catch {
      return { full_size: size };
    }
  }

  #describe({ at, request, response }: Exchange) {
    const sent = this.#payload(request);
    return {
      at,
      duration_ms: Date.now() - at,
      request: { method: request.method, url: this.#masker.wire(request.url), ...sent },
      response: { status: response.status, ...this.#payload(response) },
    };
  }

  #payload({ headers, bytes, size }: Body & { headers: HeaderList }): Payload {
    const shown = this.#masker.headers(headers);
    const room = Math.min(BODY_CHARACTERS, this.#bodyBudget);
    let plain: Uint8Array;
    try {
      plain = decompress(bytes, headers, { partial: true });
    } catch {
      return { headers: shown, body: "", full_size: size };
    }
    // More is masked than is kept, so that the cut cannot leave the start of a secret showing.
    const read = plain.subarray(0, room > 0 ? room + 16 * 1024 : 0);
    const text = read.includes(0) ? "" : this.#masker.wire(new TextDecoder().decode(read));
    const body = text.slice(0, room);
    this.#bodyBudget -= body.length;
    const isWhole = bytes.length === size && read.length === plain.length && body === text && !read.includes(0);
    return { headers: shown, body, full_size: isWhole ? undefined : Math.max(size, plain.length) };
  }
}
