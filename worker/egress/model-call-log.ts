import { createHash } from "node:crypto";
import type { ModelCall } from "../../core/schema/trace.ts";
import type { Outbound } from "../http/exchange.ts";
import type { Ending } from "../models/ending.ts";
import { bodyOf, type Endpoint } from "../models/endpoints.ts";
import { hasWords, holdsAnyOf, questionOf } from "../models/prompt-text.ts";
import type { Reading } from "../models/read-call.ts";
import type { TraceSink } from "./context.ts";

export function endingOf({ call, lack }: Reading, status: number, brokenBy?: "host" | "sandbox"): Ending {
  if (status >= 300) return { is: "failed", what: `answered ${status}`, status };
  const hasSaid = call.text !== "" || call.tool_calls.length > 0;
  const isBlank = !hasSaid && !call.tokens;
  // Where nothing could be read, only the connection tells whether the reply was whole.
  const why = lack ?? (brokenBy === "host" && isBlank ? "the connection broke" : undefined);
  if (why && brokenBy === "sandbox" && !call.error)
    return { is: "dropped", what: "had not finished its reply when the agent stopped reading", hasBegun: hasSaid };
  if (why) return { is: "failed", what: `answered ${status} but broke off its reply (${why})` };
  return { is: isBlank && call.unread && call.protocol !== "other" ? "unclear" : "answered" };
}

interface Entry {
  kind: Endpoint["kind"];
  host: string;
  /** How many messages the user had sent when it began. */
  turn: number;
  /** The agent had yet to reply to the last of them. */
  isAwaited: boolean;
  hash: string;
  /** A hash of the last message, or nothing if the body is not JSON. */
  question: string;
  hasUsersWords: boolean;
  tools: string[];
  hasResults: boolean;
  /** The order of beginnings and ends. */
  began: number;
  ended: number;
  ending: Ending;
}

/** Statuses that blame the request, so that the agent recovers by sending a different one. */
const MALFORMED = [400, 413, 422];

/** How surely an answered call took the place of one that failed. */
function standsIn(failed: Entry, other: Entry): "surely" | "perhaps" | undefined {
  if (other.ended < failed.began) return undefined;
  // Before the user speaks, an agent only warms up.
  if (other.hash === failed.hash || failed.turn === 0) return "surely";
  if (other.turn !== failed.turn) return undefined;
  const isSameQuestion = other.question === failed.question && other.question !== "";
  const keepsTools = failed.tools.length === 0 || other.tools.some((tool) => failed.tools.includes(tool));
  if (isSameQuestion && keepsTools) return "surely";
  // A call with no functions, made beside one that has them, is likely to be a side matter.
  const isBeside = failed.tools.length === 0 && other.tools.length > 0 && other.hasUsersWords;
  if (other.began < failed.ended) return isBeside ? "perhaps" : undefined;
  const { ending } = failed;
  if (ending.is === "failed" && MALFORMED.includes(ending.status ?? 0)) return "surely";
  if (failed.kind !== "answer" || (failed.tools.length > 0 && keepsTools)) return "surely";
  // A call that had nothing of the conversation in it was a probe.
  if (failed.tools.length === 0 && !failed.hasUsersWords && other.hasUsersWords) return "surely";
  return isSameQuestion || (keepsTools && other.hasUsersWords) ? "perhaps" : undefined;
}

/** The agent's calls to providers, kept to tell at the end whether the test took place. */
export class CallLog {
  readonly #sink: TraceSink;
  readonly #entries: Entry[] = [];
  #clock = 0;

  constructor(sink: TraceSink) {
    this.#sink = sink;
  }

  /** Gives the function to call at the call's end. */
  begin({ kind }: Endpoint, request: Outbound): (ending: Ending, call: ModelCall) => void {
    const { transcript } = this.#sink;
    const said = this.#usersMessages();
    const body = bodyOf(request);
    const start = {
      kind,
      host: new URL(request.url).host,
      turn: said.length,
      isAwaited: transcript.at(-1)?.role === "user",
      hash: createHash("sha256").update(request.url).update(request.bytes).digest("hex"),
      question: body ? createHash("sha256").update(questionOf(body)).digest("hex") : "",
      // What is not JSON is a recording of speech, or cannot be looked into.
      hasUsersWords: body ? holdsAnyOf(body, said) : request.size > 0,
      began: ++this.#clock,
    };
    return (ending, { tools, tool_results }) => {
      this.#entries.push({ ...start, tools, hasResults: tool_results.length > 0, ended: ++this.#clock, ending });
    };
  }

  /** Call it once every call has ended. */
  close(): void {
    const answers = this.#entries.filter(({ kind, ending }) => kind === "answer" && ending.is === "answered");
    const failures = this.#entries.filter(({ kind, ending }) => kind !== "telemetry" && ending.is !== "answered");
    const open = failures.filter((failed) => !this.#standIns(failed).includes("surely"));
    // If the agent recovered from an outage, what it did afterwards is still graded.
    for (const { host } of failures) if (!open.some((other) => other.host === host)) this.#sink.outage(host);
    for (const entry of open) this.#account(entry, answers);

    // An API that we cannot read may have been given the words earlier, as Assistants are.
    const asked = answers.filter(({ turn, question }) => turn > 0 && question);
    const isHeard = this.#entries.some(({ kind, hasUsersWords }) => kind !== "telemetry" && hasUsersWords);
    if (asked.length > 0 && !isHeard && this.#usersMessages().some(hasWords))
      this.#sink.warn(
        "None of the agent's model calls holds anything that the user said, so the message may not have reached it. Check that the channel puts the text where the agent reads it.",
      );
  }

  #usersMessages(): string[] {
    return this.#sink.transcript.filter(({ role }) => role === "user").map(({ content }) => content);
  }

  #standIns(failed: Entry): ReturnType<typeof standsIn>[] {
    return this.#entries
      .filter(({ kind, ending }) => kind === failed.kind && ending.is === "answered")
      .map((other) => standsIn(failed, other));
  }

  /** Weighs a call that got no answer, and that no other is sure to have replaced. */
  #account(entry: Entry, answers: Entry[]): void {
    const { kind, host, ending } = entry;
    const sink = this.#sink;
    const isTurnAnswered = answers.some(({ turn }) => turn === entry.turn || entry.turn === 0);
    if (ending.is === "answered" || ending.is === "unclear") {
      if (!isTurnAnswered)
        sink.warn(`No answer could be read in the reply of ${host}, so the agent may have had none.`);
      return;
    }
    const failure = `A model call of the agent failed: ${host} ${ending.what}.`;
    if (kind === "lookup") {
      // An agent that checks its key first may give up there. A 404 may be just what it wanted to know.
      const isRefusal = ending.is === "failed" && ending.status !== 404;
      if (isRefusal && !this.#entries.some((other) => other.kind === "answer")) sink.invalidate(failure);
    } else if (ending.is === "dropped") {
      // An agent may leave a call behind on purpose, as it does one that names the conversation or that a guard stops.
      if (kind !== "answer" || !entry.isAwaited || (isTurnAnswered && !entry.hasResults)) return;
      if (ending.hasBegun) sink.warn(`The agent went on without its model's whole answer: ${host} ${ending.what}.`);
      else sink.invalidate(failure);
    } else if (kind === "embeddings" ? isTurnAnswered : this.#standIns(entry).includes("perhaps")) {
      sink.outage(host, ending.what);
      sink.warn(`${failure} The agent went on with a different call, which may not have made up for it.`);
    } else {
      sink.invalidate(failure);
    }
  }
}
