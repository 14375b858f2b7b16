import { checksIn } from "../../core/schema/checks.ts";
import { blocksOf, type Expect, hasCheck, toolKey } from "../../core/schema/expect.ts";
import type { Grader } from "../../core/schema/grader.ts";
import { compilePattern } from "../../core/schema/pattern.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { asMapping } from "../../core/schema/where.ts";

/** The paths in a `where` whose bounds leave no number between them. */
function emptyRanges(condition: unknown, path = ""): string[] {
  const { gt, gte, lt, lte, ...rest } = asMapping(condition);
  const [low, high] = [gt ?? gte, lt ?? lte];
  if (typeof low === "number" && typeof high === "number")
    return low > high || (low === high && (gt ?? lt) !== undefined) ? [path] : [];
  return Object.entries(rest).flatMap(([key, inner]) => emptyRanges(inner, `${path}.${key}`));
}

function* doubtsInBlock(block: Expect, field: string, isNegated: boolean): Generator<string> {
  for (const { name, wanted, facts } of checksIn(block)) {
    const size = facts.each ? Object.keys(wanted as object).length : 0;
    if (isNegated && size > 1 && facts.final?.(wanted) !== false)
      yield `${field}.${name} is negated as a whole, which means "not all of these". To forbid each, give each a block of its own under none_of.`;
  }
  const called = block.tool_called?.map(toolKey) ?? [];
  if (new Set(called).size < called.length)
    yield `${field}.tool_called names a tool twice, and one call satisfies both. For two calls, use tool_sequence.`;
  for (const source of isNegated ? [] : (block.output_matches ?? [])) {
    const { test } = compilePattern(source);
    if (["", "x", "7 %"].every(test)) yield `${field}.output_matches: /${source}/ matches any reply.`;
    else if (/^(\(\?i\))?\[[\w' ]{3,}([|,][\w' ]{2,})+\]$/.test(source))
      yield `${field}.output_matches: /${source}/ matches any one of those letters. For words, write (one|other).`;
  }
  for (const path of block.state?.flatMap(({ where }) => emptyRanges(where)) ?? [])
    yield `${field}.state.where${path}: no number is within both bounds. For one or the other, write two entries.`;
  if (block.judge?.threshold === 0) yield `${field}.judge has a threshold of 0, so it cannot fail.`;
}

export const skippedChecks = (succeedAt: number): string =>
  `The checks after step ${succeedAt + 1} are never made, because \`succeed\` ends the script.`;

/** What is valid in a scenario's checks, and is ambiguous or cannot fail whatever the agent does. */
export function* doubtsIn(scenario: Scenario, graders: Grader[] = []): Generator<string> {
  const { script = [], quality, model_replies, warnings = [] } = scenario;
  yield* warnings;
  for (const { block, field, isNegated } of blocksOf(scenario)) yield* doubtsInBlock(block, field, isNegated);
  const end = script.findIndex((step) => "succeed" in step);
  if (end >= 0 && script.slice(end).some((step) => "expect" in step || "judge" in step)) yield skippedChecks(end);
  if (typeof quality === "object" && quality.threshold !== undefined && quality.threshold <= 1)
    yield `quality.threshold is ${quality.threshold} out of 100, so it can hardly fail.`;
  for (const { name, type, threshold } of graders)
    if (threshold === 0) yield `The grader ${name ?? type} has a threshold of 0, so it cannot fail.`;
  if (model_replies && hasCheck(scenario, "max_tokens", "max_cost_usd"))
    yield "model_replies use no tokens and cost nothing, so they count for nothing in a budget.";
}
