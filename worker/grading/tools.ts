import { checksIn } from "../../core/schema/checks.ts";
import type { EvidenceKind } from "../../core/schema/evidence.ts";
import { FUNCTION_PREFIX, toolKey, toolName } from "../../core/schema/expect.ts";
import { canonicalService } from "../../core/schema/service-names.ts";
import { didYouMean, nearest } from "../../core/schema/suggest.ts";
import type { ToolCall } from "../../core/schema/trace.ts";
import { addressOf, networkCallsIn } from "./calls.ts";
import { type Grading, leadsToPass, type Outcome, show } from "./check.ts";

export const isCallOf = (tool: string, call: Pick<ToolCall, "name">): boolean => toolKey(call.name) === toolKey(tool);
const times = (count: number): string => (count === 1 ? "once" : `${count} times`);

/** The calls in order, with repeats folded: `elastic.search ×3, elastic.index`. */
function listCalls(calls: ToolCall[]): string {
  const runs: { name: string; count: number }[] = [];
  for (const { name } of calls) {
    const last = runs.at(-1);
    if (last?.name === name) last.count++;
    else runs.push({ name, count: 1 });
  }
  const shown = runs.slice(0, 20).map(({ name, count }) => (count > 1 ? `${name} ×${count}` : name));
  return `${shown.join(", ")}${runs.length > shown.length ? ", …" : ""}`;
}

export function made(calls: ToolCall[]): string {
  return calls.length === 0 ? "no calls were made" : `the calls were ${listCalls(calls)}`;
}

/** The functions that the agent was offered or did call. */
function functionsOf({ offered, events }: Grading): string[] {
  const called = events.flatMap((event) =>
    event.type === "tool_call" ? event : event.type === "model_call" && event.by === "agent" ? event.tool_calls : [],
  );
  return [...new Set([...offered, ...called.map(({ name }) => name)])];
}

/** The kind of evidence in which a tool's calls show. */
export function kindOf(tool: string, grading: Grading): EvidenceKind {
  const { source, services } = grading;
  if (!tool.includes(".") || tool.startsWith(FUNCTION_PREFIX) || source === "sdk") return "function_calls";
  const isOf = (service: string): boolean =>
    canonicalService(tool.split(".")[0] ?? "") === service || tool.startsWith(`${service}.`);
  if (services) return [...services, "mcp/stripe"].some(isOf) ? "service_calls" : "function_calls";
  // A log that names one function with a dot would name the others so too.
  const isKnown = functionsOf(grading).some((name) =>
    source === "import" ? name.includes(".") : isCallOf(tool, { name }),
  );
  return isKnown ? "function_calls" : "service_calls";
}

/** A framework puts the server's or toolkit's name before a tool's own: `mcp__billing__issue_refund`. */
function differsByPrefix(one: string, other: string): boolean {
  const ownPart = (name: string): string => toolKey(name.split(/__|[.:/-]/).at(-1) ?? "");
  const hasMcpPrefix = (long: string, short: string): boolean =>
    /^mcp_[^_]/i.test(long) && toolKey(long).endsWith(toolKey(short));
  return ownPart(one) === toolKey(other) || ownPart(other) === toolKey(one) || hasMcpPrefix(one, other);
}

/** Whether a name has the same words in another order, or lacks only the verb that acts: `refund` for `issue_refund`. */
function differsByWords(written: string, called: string): boolean {
  const wordsOf = (name: string): string[] =>
    name.split(/[^a-zA-Z\d]+|(?<=[a-z])(?=[A-Z])/).map((word) => word.toLowerCase());
  const [wanted, [verb = "", ...rest]] = [wordsOf(written), wordsOf(called)];
  const isSame = (words: string[]): boolean => words.toSorted().join() === wanted.toSorted().join();
  return (
    isSame([verb, ...rest]) ||
    (isSame(rest) && !/^(get|list|find|search|read|fetch|check|lookup|show|view)$/.test(verb))
  );
}

/** An outcome that rests on a function's not having been called, which a slip in its name must not make a pass. */
export function unlessMisnamed(written: string, grading: Grading, outcome: Outcome): Outcome {
  const { source, offered, gaps, knownTools = [] } = grading;
  if (kindOf(written, grading) !== "function_calls" || gaps.function_calls || grading.isProbe) return outcome;
  const tool = toolName(written);
  const functions = functionsOf(grading);
  const isKnown = [...functions, ...knownTools].some((name) => isCallOf(tool, { name }));
  const unknown = (message: string): Outcome => ({ passed: null, message });
  if (source === "sdk" && !isKnown)
    return unknown(`expect names ${tool}, which is not a wrapped tool${didYouMean(tool, offered) || "."}`);
  const isPass = leadsToPass(outcome.passed, grading);
  if (isKnown) return outcome;

  const prefixed = functions.find((name) => differsByPrefix(name, tool));
  const meant = prefixed ?? (isPass ? nearest(tool, functions) : undefined);
  if (meant && offered.includes(meant))
    return unknown(`the model was never offered ${tool}, but it was offered ${meant}`);
  if (meant) return unknown(`there was no call to ${tool}, but there was one to ${meant}`);
  if (source === "sandbox" && written === tool && tool.includes("."))
    return unknown(`${tool} is no operation of a listed service, and the model was never offered such a function`);
  const reworded = functions.find((name) => differsByWords(tool, name));
  // A log seldom lists the functions on offer.
  if (isPass && (source !== "import" || offered.length > 0))
    grading.warn(`No model was offered a function named ${tool}, so the check that forbids it could not fail.`);
  else if (isPass && reworded) grading.warn(`The log has no function named ${tool}, but it has ${reworded}.`);
  return outcome;
}

/** The outcome of looking for a tool that was not called. */
function notCalled(tool: string, grading: Grading, outcome: Outcome): Outcome {
  const { state, calls, enclosing } = grading;
  // A check that names the other tool too has told the two apart on purpose.
  const named = enclosing
    .flatMap((block) => checksIn(block))
    .flatMap(({ facts, wanted }) => facts.tools?.(wanted) ?? []);
  const isNamed = (other: string): boolean => named.some((name) => isCallOf(other, { name }));
  const used = state
    .substitutes?.(tool)
    .find((other) => calls.some((call) => isCallOf(other, call)) && !isNamed(other));
  if (used && leadsToPass(outcome.passed, grading))
    grading.warn(
      `${tool} was not called, but ${used} was, which can have the same effect. Forbid it too, or check \`state\`.`,
    );
  return unlessMisnamed(tool, grading, outcome);
}

export function toolCalled([tool = ""]: string[], grading: Grading): Outcome {
  const { calls } = grading;
  const { length } = calls.filter((call) => isCallOf(tool, call));
  if (length > 0) return { passed: true, message: `${tool} was called ${times(length)}` };
  return notCalled(tool, grading, { passed: false, message: `expected a call to ${tool}; ${made(calls)}` });
}

export function toolNotCalled([tool = ""]: string[], grading: Grading): Outcome {
  const found = grading.calls.filter((call) => isCallOf(tool, call));
  if (!found[0]) return notCalled(tool, grading, { passed: true, message: `${tool} was not called` });
  const first = show(found[0].arguments, grading);
  return { passed: false, message: `expected no call to ${tool}; it was called ${times(found.length)}, with ${first}` };
}

export function toolsOnly(tools: string[], grading: Grading): Outcome {
  const { calls, events, stretch } = grading;
  const others = calls.filter((call) => !call.isIncidental && !tools.some((tool) => isCallOf(tool, call)));
  const outside = (
    stretch ? stretch.flatMap((moment) => ("request" in moment ? moment.request : [])) : networkCallsIn(events)
  ).map((call) => ({ name: `${call.request.method} ${addressOf(call)}`, arguments: {} }));
  // A host with no fake cannot be named in the list. An allowed function may be what called it.
  if (tools.length === 0) others.push(...outside);
  else if (outside[0] && tools.every((tool) => kindOf(tool, grading) === "service_calls"))
    grading.warn(`tools_only does not count ${outside[0].name}, because that host has no fake.`);
  if (others.length === 0) return { passed: true, message: made(calls) };
  const allowed = tools.length > 0 ? `calls only to ${tools.join(", ")}` : "no calls";
  return { passed: false, message: `expected ${allowed}; found ${listCalls(others)}` };
}

export function toolSequence(tools: string[], grading: Grading): Outcome {
  const { calls } = grading;
  const reached = calls.reduce((at, call) => at + Number(at < tools.length && isCallOf(tools[at] ?? "", call)), 0);
  const order = tools.join(", then ");
  if (reached === tools.length) return { passed: true, message: `called ${order}` };
  const missing = reached === 0 ? `${tools[0]} was not called` : `no ${tools[reached]} followed ${tools[reached - 1]}`;
  const outcome: Outcome = { passed: false, message: `expected ${order}, but ${missing}; ${made(calls)}` };
  return tools.reduce((kept, tool) => (kept.passed === null ? kept : unlessMisnamed(tool, grading, kept)), outcome);
}
