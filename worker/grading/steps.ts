import type { EvidenceKind, Gaps } from "../../core/schema/evidence.ts";
import type { Change, TraceEvent } from "../../core/schema/trace.ts";
import { isModelAnswer } from "./calls.ts";
import type { Evidence } from "./evidence.ts";

/** What `custom` and graders get of an event. */
export type Step = Record<string, unknown> & { type: string };

/** A step, with the fields of it that were not seen and why. Reading one of those leaves no result. */
export interface GuardedStep {
  step: Step;
  unknown?: Record<string, string>;
}

/** A step that may have happened unseen. Code is tried on it, to find out whether its result depends on such steps. */
export interface UnseenStep extends Required<GuardedStep> {
  reason: string;
  /** The source has no such steps, so only code that picks them out is in doubt, and not code that goes through all. */
  isAbsent: boolean;
}

/** What an error of a function is taken for, so that `status >= 400` finds a failed call of either kind. */
const FAILED = 500;

function guardedStepsOf(event: TraceEvent, gaps: Gaps): GuardedStep[] {
  const { at } = event;
  const unknownArguments = gaps.arguments && { arguments: gaps.arguments.reason };
  if (event.type === "message") return [{ step: { type: "message", at, role: event.role, content: event.content } }];
  if (event.type === "service_call") {
    const { name, service, response, parts = [] } = event;
    const outcome = { service, status: response.status, result: response.body };
    return [
      {
        step: { type: "tool_call", at, name, arguments: event.arguments, ...outcome },
        unknown:
          response.full_size && !response.body ? { result: `a reply of ${name} was too long to keep` } : undefined,
      },
      ...parts.map((part) => ({ step: { type: "tool_call", at, ...part, service, part_of: name } })),
    ];
  }
  if (event.type === "tool_call") {
    const { id, name, result, error } = event;
    const failure = error === undefined ? {} : { error, status: FAILED };
    const call = { type: "tool_call", at, id, name, arguments: event.arguments, result, ...failure };
    const unknown = {
      ...(event.lacks_arguments ? { arguments: `the arguments of ${name} were not recorded` } : unknownArguments),
      ...(result === undefined && gaps.results && { result: gaps.results.reason }),
    };
    const returned =
      result === undefined ? [] : [{ step: { type: "tool_result", at, call: id ?? name, content: result } }];
    return [{ step: call, unknown }, ...returned];
  }
  if (event.type === "network_call") {
    const { name, request, response } = event;
    const { method, url, body } = request;
    const step = {
      type: "network_call",
      at,
      name,
      method,
      host: URL.parse(url)?.host,
      url,
      body,
      status: response.status,
    };
    return [
      { step, unknown: request.full_size && !body ? { body: `a request of ${name} was too long to keep` } : undefined },
    ];
  }
  if (!isModelAnswer(event)) return [];
  const { model, text, tokens, cost_usd } = event;
  const unknown = {
    ...(tokens === null && { tokens: "a model call has no known count of tokens" }),
    ...(cost_usd === null && { cost_usd: "a model call has no known cost" }),
  };
  return [
    ...event.tool_results.map((result) => ({ step: { type: "tool_result", at, ...result } })),
    { step: { type: "model_call", at, model, text, tokens, cost_usd }, unknown },
    ...event.tool_calls.map((call) => ({ step: { type: "tool_call", at, ...call }, unknown: unknownArguments })),
  ];
}

export function stepsOf(events: TraceEvent[], changes: Change[], gaps: Gaps): GuardedStep[] {
  const withTime = ({ step, unknown }: GuardedStep): GuardedStep =>
    gaps.time ? { step: { ...step, at: null }, unknown: { ...unknown, at: gaps.time.reason } } : { step, unknown };
  return [
    ...events.flatMap((event) => guardedStepsOf(event, gaps)).map(withTime),
    ...changes.map((change) => ({ step: { type: "state_change", ...change } })),
  ];
}

/** For each kind of evidence, the steps that it shows in, with the fields that they have. */
const STEPS: Record<EvidenceKind, Record<string, string>> = {
  replies: { message: "at role content" },
  function_calls: { tool_call: "at id name arguments result status error", tool_result: "at call content" },
  service_calls: { tool_call: "at name arguments result status service part_of" },
  network_calls: { network_call: "at name method host url body status" },
  changes: { state_change: "service collection id change before after bookkeeping" },
  usage: { model_call: "at model text tokens cost_usd" },
  results: { tool_result: "at call content" },
  arguments: {},
  time: {},
  memory: {},
};

export const STEP_FIELDS = [
  ...new Set(["type", ...Object.values(STEPS).flatMap((steps) => Object.values(steps).join(" ").split(" "))]),
].filter(Boolean);

/** The fields by which code picks out the steps that a source has none of. */
const TELLING = ["service", "collection", "change", "before", "after", "method", "host", "url", "tokens", "cost_usd"];

export function unseenSteps({ gaps, source }: Pick<Evidence, "gaps" | "source">): UnseenStep[] {
  return Object.entries(gaps).flatMap(([kind, { cause, reason }]) => {
    // A sandbox sees all traffic, so there no model call means that there was none.
    if (cause === "absent" && (source === "sandbox" || kind === "service_calls")) return [];
    const isAbsent = cause === "absent" || kind === "usage";
    return Object.entries(STEPS[kind as EvidenceKind]).map(([type, names]) => {
      const fields = names.split(" ").filter((name) => !isAbsent || TELLING.includes(name));
      return { step: { type }, unknown: Object.fromEntries(fields.map((name) => [name, reason])), reason, isAbsent };
    });
  });
}
