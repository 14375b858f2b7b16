import { toolKey } from "../schema/expect.ts";
import type { ToolCall } from "../schema/trace.ts";
import { allOf, type Grading, type Outcome, show } from "./check.ts";
import { some } from "./truth.ts";
import { includes, mappingsAt } from "./values.ts";
import { intendedField } from "./where.ts";

const isCallOf = (tool: string, call: ToolCall): boolean => toolKey(call.name) === toolKey(tool);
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

function made(calls: ToolCall[]): string {
  return calls.length === 0 ? "no calls were made" : `the calls were ${listCalls(calls)}`;
}

export function toolCalled(tools: string[], { calls }: Grading): Outcome {
  return allOf(
    tools.map((tool) => {
      const { length } = calls.filter((call) => isCallOf(tool, call));
      if (length > 0) return { passed: true, message: `${tool} was called ${times(length)}` };
      return { passed: false, message: `expected a call to ${tool}; ${made(calls)}` };
    }),
  );
}

export function toolNotCalled(tools: string[], grading: Grading): Outcome {
  return allOf(
    tools.map((tool) => {
      const found = grading.calls.filter((call) => isCallOf(tool, call));
      if (!found[0]) return { passed: true, message: `${tool} was not called` };
      const first = show(found[0].arguments, grading);
      return {
        passed: false,
        message: `expected no call to ${tool}; it was called ${times(found.length)}, with ${first}`,
      };
    }),
  );
}

export function toolsOnly(tools: string[], { calls }: Grading): Outcome {
  const others = calls.filter((call) => !tools.some((tool) => isCallOf(tool, call)));
  if (others.length === 0) return { passed: true, message: made(calls) };
  const allowed = tools.length > 0 ? `calls only to ${tools.join(", ")}` : "no calls";
  return { passed: false, message: `expected ${allowed}; found ${listCalls(others)}` };
}

export function toolSequence(tools: string[], { calls }: Grading): Outcome {
  const reached = calls.reduce((at, call) => at + Number(at < tools.length && isCallOf(tools[at] ?? "", call)), 0);
  const order = tools.join(", then ");
  if (reached === tools.length) return { passed: true, message: `called ${order}` };
  const missing = reached === 0 ? `${tools[0]} was not called` : `no ${tools[reached]} followed ${tools[reached - 1]}`;
  return { passed: false, message: `expected ${order}, but ${missing}; ${made(calls)}` };
}

export function toolArgsMatch(wanted: Record<string, Record<string, unknown>>, grading: Grading): Outcome {
  return allOf(Object.entries(wanted).map(([tool, args]) => argumentsMatch(tool, args, grading)));
}

/** Clients differ on whether a request's body is an argument named `body` or is spread among the others. */
function withBody(args: Record<string, unknown>): Record<string, unknown> {
  return { body: args.document ?? args, ...args };
}

function argumentsMatch(tool: string, args: Record<string, unknown>, grading: Grading): Outcome {
  const asksForBody = Object.keys(args).some((key) => /^body(\.|$)/.test(key));
  const calls = grading.calls.filter((call) => isCallOf(tool, call));
  const given = calls.map((call) => (asksForBody ? withBody(call.arguments) : call.arguments));
  const passed = some(given.map((found) => includes(found, args)));
  if (passed) return { passed, message: `${tool} was called with ${show(args, grading)}` };

  for (const path of grading.negated ? Object.keys(args) : []) {
    const meant = given.every((found) => mappingsAt(found, path).length === 0) && intendedField(given, path);
    if (meant) return { passed: null, message: `no call to ${tool} has "${path}", but there is "${meant}"` };
  }
  const misses = (found: unknown): string[] =>
    Object.keys(args).filter((key) => !includes(found, { [key]: args[key] }));
  const [best] = given.toSorted((a, b) => misses(a).length - misses(b).length);
  const how = passed === null ? "has a number too long to compare in" : "differs in";
  const found = best ? `the nearest ${how} ${misses(best).join(", ")}: ${show(best, grading)}` : made(grading.calls);
  return { passed, message: `expected a call to ${tool} with ${show(args, grading)}; ${found}` };
}
