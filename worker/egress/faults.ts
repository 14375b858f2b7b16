import { createHash } from "node:crypto";
import {
  ENVELOPE_HEADER,
  openHead,
  type RequestHead,
  type ResponseHead,
  sealHead,
} from "../../core/schema/envelope.ts";
import { toolKey } from "../../core/schema/expect.ts";
import { type Aim, describeAim, type Fault, type Stub, type StubReply } from "../../core/schema/faults.ts";
import { fitsGlob } from "../../core/schema/glob.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { STUBBED, type ToolCall } from "../../core/schema/trace.ts";
import { includes } from "../grading/values.ts";
import { plainFailure } from "../http/failure.ts";
import type { TraceSink } from "./context.ts";

const SLOW_MS = 2000;
/** As good as for ever: the wait ends when the agent hangs up, or is stopped. */
const NEVER_MS = 86_400_000;

/** A request that carries several calls gets the fault or stub as a whole when one of them matches. */
type Whole = ToolCall & { parts?: ToolCall[] };

/** What a scenario does to one call. */
export interface Injection {
  fault?: Fault;
  stub?: StubReply;
}

/** Makes an error in the format of whoever was called. */
export type Failure = (status: number, message?: string) => Response;

function fitsPath(pattern: string, url: URL): boolean {
  const [path = "", query] = pattern.split("?");
  // Zendesk and other APIs take a path with or without `.json`, and their SDKs add it unseen.
  const given = url.pathname
    .replace(/(?<=.)(\/|\.json)$/, (end) => (end !== "/" && /\.json$|\.\*$/.test(path) ? end : ""))
    .split("/");
  const wanted = path.replace(/(?<=.)\/$/, "").split("/");
  const filled = wanted.map((part, at) => (/^(\{.*\}|:\w+)$/.test(part) ? (given[at] ?? "?") : part)).join("/");
  return (
    [filled, encodeURI(filled.toWellFormed())].some((spelling) => fitsGlob(spelling, given.join("/"))) &&
    [...new URLSearchParams(query)].every(([name, value]) => url.searchParams.getAll(name).includes(value))
  );
}

function isFor({ tool, method, host, path, args }: Aim, request: RequestHead, call?: Whole): boolean {
  const url = new URL(request.url);
  const isNamed = (one: ToolCall): boolean =>
    fitsGlob(toolKey(tool ?? ""), toolKey(one.name)) && (!args || includes(one.arguments, args) === true);
  return (
    (!tool || [call ?? [], call?.parts ?? []].flat().some(isNamed)) &&
    (!method || method.toUpperCase() === request.method) &&
    (!host || [url.hostname, url.host].some((name) => fitsGlob(host.toLowerCase(), name))) &&
    (!path || fitsPath(path, url))
  );
}

/** One simulation's faults and stubs, with the count of what each has seen. */
export class FaultInjector {
  readonly #faults: { fault: Fault; seen: number; struck: number }[];
  readonly #stubs: { stub: Stub; given: number }[];
  readonly #seed: string;

  constructor({ faults = [], stubs = [] }: Pick<Scenario, "faults" | "stubs">, seed: string) {
    this.#faults = faults.map((fault) => ({ fault, seen: 0, struck: 0 }));
    this.#stubs = stubs.map((stub) => ({ stub, given: 0 }));
    this.#seed = seed;
  }

  /** Ask once a call. The first fault that is due is injected, and the first stub that fits answers. */
  rule(request: RequestHead, call?: Whole, { onlyByTool = false } = {}): Injection {
    const due = this.#faults.filter((entry, index) => {
      const { times = Number.POSITIVE_INFINITY, after = 0, probability = 1 } = entry.fault;
      if (onlyByTool && !entry.fault.tool) return false;
      if (!isFor(entry.fault, request, call) || ++entry.seen <= after || entry.struck >= times) return false;
      const hash = createHash("sha256").update(`${this.#seed}/faults/${index}/${entry.seen}`).digest();
      return hash.readUInt32BE() / 2 ** 32 < probability;
    })[0];
    if (due) due.struck++;
    if (onlyByTool || replacesCall({ fault: due?.fault })) return { fault: due?.fault };
    const pinned = this.#stubs.find(({ stub }) => isFor(stub, request, call));
    const replies = pinned?.stub.replies ?? [];
    return { fault: due?.fault, stub: pinned && (replies[pinned.given++] ?? replies.at(-1)) };
  }

  /** Reports the faults and stubs that matched no call, so that nobody takes a pass for proof that the agent survives them. */
  reportUnused(sink: Pick<TraceSink, "note" | "warn">): void {
    for (const { seen, struck, fault } of this.#faults) {
      if ((fault.probability === undefined ? struck : seen) > 0) continue;
      const text = `The ${fault.type} fault on ${describeAim(fault)} never struck.`;
      sink.note(text);
      sink.warn(text);
    }
    // A stub may be there for a call that the agent is right not to make.
    for (const { stub, given } of this.#stubs)
      if (given === 0) sink.note(`The stub for ${describeAim(stub)} was never used.`);
  }
}

/** Whether the call is answered without reaching its service, and so has no effect. */
export function replacesCall({ fault, stub }: Injection): boolean {
  return stub !== undefined || fault?.type === "error" || fault?.type === "timeout";
}

/** Whether the call is served, and the agent cannot read the reply. */
export function losesReply({ fault }: Injection): boolean {
  return fault?.type === "lost_reply" || fault?.type === "corrupt";
}

function errorOf({ status = 500, message, retry_after }: Partial<Fault>, failure: Failure): Response {
  const made = failure(status, message);
  const response = new Response(made.body, made);
  if (status === 429 || retry_after !== undefined) response.headers.set("retry-after", String(retry_after ?? 1));
  return response;
}

/** The reply to a call for which `replacesCall` holds. */
export function replacementReply({ fault, stub }: Injection, failure: Failure): Response {
  if (!stub) return fault?.type === "error" ? errorOf(fault, failure) : new Response(null, { status: 504 });
  if (stub.body === undefined && stub.status >= 400) {
    const error = errorOf({ status: stub.status }, failure);
    for (const [name, value] of Object.entries(stub.headers)) error.headers.set(name, value);
    return error;
  }
  // Some clients accept no reply without the headers that their service always sends.
  const headers = new Headers(failure(500).headers);
  const isText = typeof stub.body === "string";
  headers.set(
    "content-type",
    isText && !/^\s*[[{]/.test(String(stub.body)) ? "text/plain; charset=utf-8" : "application/json",
  );
  for (const [name, value] of Object.entries(stub.headers)) headers.set(name, value);
  const body = isText ? String(stub.body) : JSON.stringify(stub.body);
  return new Response([204, 205, 304].includes(stub.status) ? null : body, { status: stub.status, headers });
}

/** What the agent gets of a reply after a fault has been applied to it. */
export async function withFault(response: Response, { fault }: Injection, failure: Failure): Promise<Response> {
  if (fault?.type === "lost_reply" && fault.status) return errorOf(fault, failure);
  if (fault?.type !== "corrupt") return response;
  const bytes = await response.bytes();
  const headers = new Headers(response.headers);
  const start = headers.has("content-encoding") ? new Uint8Array() : bytes.subarray(0, bytes.length / 2);
  for (const name of ["content-encoding", "content-length"]) headers.delete(name);
  const status = [204, 205, 304].includes(response.status) ? 200 : response.status;
  return new Response(fault.message ?? Buffer.concat([start, Buffer.from("\n\uFFFD<")]), { status, headers });
}

/** What the runner must do with the connection. */
export function deliveryOf({ fault }: Injection): Pick<ResponseHead, "delayMs" | "isDropped"> {
  const { type, status, delay_ms } = fault ?? {};
  return {
    delayMs: delay_ms ?? (type === "slow" ? SLOW_MS : type === "timeout" ? NEVER_MS : undefined),
    isDropped: type === "timeout" || (type === "lost_reply" && !status) || undefined,
  };
}

/** Applies a fault to a real host's reply, which is in its envelope already. */
export async function envelopeWithFault(envelope: Response, injection: Injection): Promise<Response> {
  const head = openHead<ResponseHead>(envelope.headers.get(ENVELOPE_HEADER));
  if (!injection.fault || !head) return envelope;
  if (injection.fault.type === "slow")
    return new Response(envelope.body, { headers: sealHead({ ...head, ...deliveryOf(injection) }) });
  const bytes = await envelope.bytes();
  const { status, headers, body } = await withFault(
    new Response(bytes.length > 0 ? bytes : null, head),
    injection,
    plainFailure,
  );
  return new Response(body, { headers: sealHead({ status, headers: [...headers], ...deliveryOf(injection) }) });
}

/** What the trace says of it. */
export function describeInjection(injection: Injection): string | undefined {
  const { fault, stub } = injection;
  const effects = {
    error: "an error, in place of the call",
    timeout: "no reply, and no effect",
    slow: `the reply came ${deliveryOf(injection).delayMs} ms late`,
    corrupt: "the call was served, and its reply corrupted",
    lost_reply: "the call was served, and its reply never reached the agent",
  };
  return (
    [stub && `${STUBBED}a pinned reply, with no effect`, fault && `${fault.type}: ${effects[fault.type]}`]
      .filter(Boolean)
      .join("; ") || undefined
  );
}
