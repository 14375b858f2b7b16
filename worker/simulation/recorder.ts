import type { Body, Exchange, Witness } from "../sandbox/egress.ts";
import type { HeaderList } from "../schema/envelope.ts";
import type { AgentRemains } from "../schema/runner.ts";
import type { Message, Payload, ToolCall, TraceEvent } from "../schema/trace.ts";
import type { Masker } from "../secrets/mask.ts";
import { decompress } from "../services/kit/compression.ts";

const BODY_CHARACTERS = 128 * 1024;
/** Past this, a trace keeps every call but no more bodies. */
const ALL_BODIES_CHARACTERS = 16 * 1024 * 1024;
const MAX_NOTES = 20;

export interface Outage {
  host: string;
  what: string;
  /** The host had merely not answered yet, which explains a hang and nothing else. */
  isPending: boolean;
}

/** Keeps what happened twice: as it was, in memory, for the checks; and masked, in storage, as the trace. */
export class Recorder implements Witness {
  readonly transcript: Message[] = [];
  readonly calls: ToolCall[] = [];
  readonly notes = new Set<string>();
  readonly spoilers = new Set<string>();
  /** Real hosts whose latest answer was a failure of their own. */
  readonly outages = new Map<string, Outage>();
  readonly #masker: Masker;
  readonly #append: (event: TraceEvent) => void;
  #bodyBudget = ALL_BODIES_CHARACTERS;

  constructor(masker: Masker, append: (event: TraceEvent) => void) {
    this.#masker = masker;
    this.#append = append;
  }

  message({ role, content }: Message, actor?: string): void {
    this.transcript.push({ role, content });
    this.#append({ type: "message", at: Date.now(), role, content: this.#masker.text(content), actor });
  }

  serviceCall(exchange: Exchange, { service, unsupported, ...call }: Parameters<Witness["serviceCall"]>[1]): void {
    this.calls.push(call);
    if (unsupported) this.spoil(`The ${service} fake cannot do what the agent asked in ${call.name}: ${unsupported}`);
    this.#append({
      type: "service_call",
      ...this.#describe(exchange),
      service,
      name: call.name,
      arguments: this.#masker.value(call.arguments),
      unsupported: this.#masker.value(unsupported),
    });
  }

  outage(host: string, what?: string, { isPending = false } = {}): void {
    if (!what) return void this.outages.delete(host);
    this.outages.set(host, { host, what, isPending });
    this.note(`${host} ${what}.`);
  }

  networkCall(exchange: Exchange, outcome: Parameters<Witness["networkCall"]>[1]): void {
    const { host } = new URL(exchange.request.url);
    const name = this.#masker.text(`${exchange.request.method} ${host}`);
    this.#append({ type: "network_call", ...this.#describe(exchange), name, outcome });
  }

  note(text: string): void {
    if (this.notes.has(text) || this.notes.size >= MAX_NOTES) return;
    this.notes.add(text);
    this.#append({ type: "note", at: Date.now(), text: this.#masker.text(text) });
  }

  spoil(reason: string): void {
    if (this.spoilers.size < MAX_NOTES) this.spoilers.add(reason);
  }

  remains({ logs, droppedLines, missed }: AgentRemains): void {
    for (const line of logs) this.#append({ type: "log", ...line, text: this.#masker.text(line.text) });
    if (droppedLines > 0) this.note(`The first ${droppedLines} lines of the agent's output were not kept.`);
    for (const what of missed) this.spoil(`Some of the agent's traffic was not seen: ${what}.`);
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
