import { isMapping, isOperator, Where } from "../../core/schema/where.ts";
import { type Grading, leadsToPass, type Outcome, show } from "./check.ts";
import { unlessNearMiss } from "./near-miss.ts";
import { isCallOf, made, unlessMisnamed } from "./tools.ts";
import { some } from "./truth.ts";
import { includes, mappingsAt } from "./values.ts";
import { compileWhere, intendedField } from "./where.ts";

type Arguments = Record<string, unknown>;

/** Clients differ on whether a request's body is an argument named `body` or is spread among the others. */
function withBody(args: Arguments): Arguments {
  return { body: args.document ?? args, ...args };
}

/** Each value in `wanted` that is no mapping or list, with its dotted path. */
function leavesOf(wanted: unknown, path = ""): [path: string, value: unknown][] {
  if (Array.isArray(wanted)) return wanted.flatMap((item) => leavesOf(item, path));
  if (!isMapping(wanted)) return [[path, wanted]];
  return Object.entries(wanted).flatMap(([key, inner]) => leavesOf(inner, path ? `${path}.${key}` : key));
}

const OTHER_OPERATOR = /^(\$\w+|[<>!=]+|not|not_in|nin|neq|exists|regex|like|min|max|above|below|between)$/;

/** The path of a mapping of operators that stands where the calls have a plain value. */
function misplacedOperator(args: Arguments, given: Arguments[]): { path: string; isKnown: boolean } | undefined {
  for (const [leaf] of leavesOf(args)) {
    const [, path = "", key = ""] = /^(.+)\.([^.]+)$/s.exec(leaf) ?? [];
    if (!isOperator(key) && !OTHER_OPERATOR.test(key)) continue;
    const values = given.flatMap((found) => mappingsAt(found, path)).flat();
    if (values.length > 0 && !values.some(isMapping)) return { path, isKnown: isOperator(key) };
  }
  return undefined;
}

/** Whether some list in `wanted` has more items than the call's, so that one item stood for several. */
function hasShortList(found: unknown, wanted: unknown): boolean {
  if (Array.isArray(wanted)) return wanted.length > [found].flat().length;
  const entries = Object.entries(isMapping(wanted) ? wanted : {});
  return entries.some(
    ([path, part]) => mappingsAt(found, path).every((value) => hasShortList(value, part)) && part !== null,
  );
}

/** Arguments that were encoded twice, cut short or in single quotes are kept as `input`, and an agent may repair them. */
const isUnparsed = ({ input, ...rest }: Arguments): boolean =>
  typeof input === "string" && Object.keys(rest).length === 0 && /^[\s"[]*(```\w*\s*)?\{/.test(input);

export function toolArgsMatch(wanted: Record<string, Arguments>, grading: Grading): Outcome {
  const [tool = "", args = {}] = Object.entries(wanted)[0] ?? [];
  const asksForBody = Object.keys(args).some((key) => /^body(\.|$)/.test(key));
  const calls = grading.calls.filter((call) => isCallOf(tool, call));
  const given = calls.map((call) => (asksForBody ? withBody(call.arguments) : call.arguments));
  const isIncomplete = (at: number): boolean => Boolean(calls[at]?.lacksArguments || grading.gaps.arguments);
  // An argument that was not read is not thereby absent.
  const asksForAbsence = leavesOf(args).some(([, value]) => value === null);
  const truths = given.map((found, at) => (asksForAbsence && isIncomplete(at) ? null : includes(found, args)));
  const passed = some(truths);
  if (passed) {
    if (given.every((found, at) => !truths[at] || hasShortList(found, args)))
      grading.warn(
        `A list in tool_args_match for ${tool} has more items than the call's, where one item matched several.`,
      );
    return { passed, message: `${tool} was called with ${show(args, grading)}` };
  }

  if (calls.some((call) => call.lacksArguments))
    return { passed: null, message: `${tool} was called, and its span does not give the arguments` };
  if (leadsToPass(false, grading) && !("input" in args) && calls.some((call) => isUnparsed(call.arguments)))
    return { passed: null, message: `${tool} was called with arguments that are not a JSON object` };
  const operator = misplacedOperator(args, given);
  if (operator) {
    const where = operator.isKnown ? Where.safeParse(args).data : undefined;
    if (!where || some(given.map((found) => compileWhere(where)(found))) !== false)
      return {
        passed: null,
        message: `tool_args_match has no operators, and ${operator.path} is given one; use \`state\` or \`custom\``,
      };
  }
  for (const [path] of leadsToPass(false, grading) && !operator ? leavesOf(args) : []) {
    const meant = given.every((found) => mappingsAt(found, path).length === 0) && intendedField(given, path);
    if (meant) return { passed: null, message: `no call to ${tool} has "${path}", but there is "${meant}"` };
  }
  const misses = (found: unknown): string[] =>
    Object.keys(args).filter((key) => !includes(found, { [key]: args[key] }));
  const [best] = given.toSorted((a, b) => misses(a).length - misses(b).length);
  const how = passed === null ? "cannot be compared in" : "differs in";
  const found = best ? `the nearest ${how} ${misses(best).join(", ")}: ${show(best, grading)}` : made(grading.calls);
  const outcome = { passed, message: `expected a call to ${tool} with ${show(args, grading)}; ${found}` };
  return unlessNearMiss(unlessMisnamed(tool, grading, outcome), grading, (leniency) => ({
    passed: some(given.map((one) => includes(one, args, { leniency }))),
    nearMiss: "a value differs only in its spelling or form",
  }));
}
