import { isUtf8 } from "node:buffer";
import type { ResponseHead } from "../../core/schema/envelope.ts";
import type { Caller, ModelMode, Recording } from "../../core/schema/models.ts";
import { plural } from "../../core/schema/text.ts";
import { decompress } from "../http/compression.ts";
import type { Body, Exchange, Outbound } from "../http/exchange.ts";
import type { ProxiedReply } from "../http/pass-through.ts";
import type { Masker } from "../secrets/mask.ts";
import type { Ending } from "./ending.ts";
import { isTelemetry } from "./endpoints.ts";
import { type Comparison, compare, type Piece, piecesOf, type Renaming, withoutAsides } from "./match-request.ts";
import { renameInReply } from "./rename-in-reply.ts";
import { isOutage } from "./retry.ts";
import type { During } from "./run-values.ts";

type Call = Recording["calls"][number];

type Asked = Pick<Call, "path" | "request">;

const exactly = ({ path, request }: Asked): string => `${path} ${JSON.stringify(request)}`;

/** Where two requests diverge, with a little of what comes before. */
function difference(recorded: Piece[], sent: Piece[], place: Exclude<Comparison, { renaming: Renaming }>): string {
  const around = (pieces: Piece[], offset: number): string => {
    const texts = pieces.map(({ text }) => text);
    const at = texts.slice(0, place.at).join("").length + offset;
    return texts
      .join("")
      .slice(Math.max(0, at - 60), at + 100)
      .replaceAll("\n", "\\n")
      .toWellFormed();
  };
  return `\n  recorded: ${around(recorded, place.recorded)}\n  sent:     ${around(sent, place.sent)}`;
}

/** One trial's model calls, as they are recorded or replayed. */
export class RecordReplay {
  readonly mode: ModelMode;
  /** Those recorded so far, or those not yet replayed. */
  readonly calls: Call[];
  /** Why the recording would not replay. */
  flaw?: string;
  readonly #masker: Masker;
  readonly #recorded: Call[];
  readonly #startedAt = Date.now();
  readonly #failures = new Set<Call>();
  /** The values of this run that replayed replies may hold. */
  readonly #renaming: Renaming = new Map();
  /** Those that were put into a reply to the agent. It is our doing, not the agent's, if it then says them. */
  readonly #planted: Renaming = new Map();
  #recordedText?: string;

  constructor(mode: ModelMode, masker: Masker, calls: Call[] = []) {
    this.mode = mode;
    this.calls = [...calls];
    this.#masker = masker;
    this.#recorded = calls;
  }

  /** Whether the recording was made by 0.1.0, which kept no times. */
  get isOld(): boolean {
    return this.#recorded.some(({ during }) => !during);
  }

  /** A failure is kept only until the same request works, so that a replay falls back as the agent did but does not retry. */
  record(by: Caller, { request, response }: Exchange, ending?: Ending["is"]): void {
    const { status, headers } = response;
    if (this.mode !== "record" || (by !== "agent" && isOutage(status))) return;
    try {
      if (response.bytes.length < response.size) throw new Error("a reply is over 16 MB");
      const bytes = Buffer.from(decompress(response.bytes, headers, { partial: true }));
      const content_type = headers.find(([name]) => name === "content-type")?.[1] ?? "application/json";
      const during: During = [this.#startedAt, Date.now()];
      const body = isUtf8(bytes)
        ? { response: this.#masker.text(bytes.toString()) }
        : { response: bytes.toString("base64"), is_base64: true };
      const call = {
        by,
        ...this.#describe(by, request),
        status,
        content_type,
        ...body,
        ...(ending === "dropped" && { was_dropped: true }),
        during,
      };
      if (ending === "failed" || status >= 400) this.#failures.add(call);
      else this.#forgetFailuresOf(call);
      this.calls.push(call);
    } catch (error) {
      this.flaw = `A model call could not be recorded: ${error}`;
    }
  }

  /** The recorded reply, each of which is given once, or why there is none. */
  replay(by: Caller, request: Outbound): (ResponseHead & Body) | { miss: string } {
    const asked = this.#describe(by, request);
    const own = this.#left(by);
    const exact = exactly(asked);
    const same = own.find((call) => exactly(call) === exact);
    if (same) return this.#give(same);

    const sent = piecesOf(by, asked);
    const wasRecorded = (value: string): boolean => {
      this.#recordedText ??= JSON.stringify(this.#recorded);
      return this.#recordedText.includes(value);
    };
    let how: string | undefined;
    for (const call of own) {
      const isOldVerdict = by === "judge" && this.isOld;
      const recorded = piecesOf(by, isOldVerdict ? { ...call, request: withoutAsides(call.request) } : call);
      const clocks = { recorded: call.during, sent: [this.#startedAt, Date.now()] as During };
      const known = by === "judge" ? this.#planted : this.#renaming;
      const result = compare(recorded, sent, { clocks, known, wasRecorded });
      if ("renaming" in result) {
        for (const [old, fresh] of result.renaming) this.#renaming.set(old, fresh);
        return this.#give(call);
      }
      how ??= `differs from the next that was recorded.${difference(recorded, sent, result)}\n`;
    }
    how ??= `was not recorded: ${this.#recorded.length > 0 ? "the recording has no more" : "this trial has no recording"}. `;
    return { miss: `A model call of the ${by} ${how}Run it with --models record.` };
  }

  /** A note on the recorded calls that a replay has not made, if there are any. */
  unused(by: Caller): string | undefined {
    const { length } = this.mode === "replay" ? this.#left(by) : [];
    if (length === 0) return undefined;
    return `The recording has ${plural(length, "model call")} of the ${by} that this replay did not make.`;
  }

  #left(by: Caller): Call[] {
    // 0.1.0 recorded uploads of traces, which a replay now answers itself.
    return this.calls.filter((call) => call.by === by && !isTelemetry(call.path));
  }

  #give(call: Call): ResponseHead & Awaited<ProxiedReply["finished"]> {
    this.calls.splice(this.calls.indexOf(call), 1);
    const { text, used } = renameInReply(call.response, call.is_base64 ? new Map() : this.#renaming);
    if (call.by === "agent") for (const [old, fresh] of used) this.#planted.set(old, fresh);
    const bytes = Buffer.from(text, call.is_base64 ? "base64" : "utf8");
    const brokenBy = call.was_dropped ? "sandbox" : undefined;
    return { status: call.status, headers: [["content-type", call.content_type]], bytes, size: bytes.length, brokenBy };
  }

  #forgetFailuresOf(call: Call): void {
    for (const failure of this.#failures) {
      if (failure.by !== call.by || exactly(failure) !== exactly(call)) continue;
      this.#failures.delete(failure);
      this.calls.splice(this.calls.indexOf(failure), 1);
    }
  }

  #describe(by: Caller, { url, headers, bytes }: Outbound): Asked {
    // This teaches the masker the key, in case a body repeats it.
    this.#masker.headers(headers);
    const { pathname } = new URL(url);
    // Our own base URL is a setting, which a replay need not have.
    const path = this.#masker.text(by === "agent" ? pathname : pathname.slice(pathname.lastIndexOf("/")));
    const boundary = /boundary="?([^";]+)/.exec(headers.find(([name]) => name === "content-type")?.[1] ?? "")?.[1];
    const text = this.#masker.text(new TextDecoder().decode(decompress(bytes, headers)));
    try {
      return { path, request: JSON.parse(text) };
    } catch {
      return { path, request: boundary ? text.replaceAll(boundary, "") : text };
    }
  }
}
