import { checksIn, itemsOf, needsOf, type WrittenCheck } from "../../core/schema/checks.ts";
import { gapIn } from "../../core/schema/evidence.ts";
import type { CheckName, Expect } from "../../core/schema/expect.ts";
import type { CheckResult } from "../../core/schema/report.ts";
import { toolArgsMatch } from "./arguments.ts";
import { maxCost, maxDuration, maxMemory, maxSteps, maxTokens } from "./budgets.ts";
import { chain } from "./chain.ts";
import { allOf, type Grading, type Outcome, unknownOutcome } from "./check.ts";
import { custom } from "./custom.ts";
import type { CheckContext, Evidence } from "./evidence.ts";
import { accountFor, changeKey, noOtherChanges } from "./other-changes.ts";
import { outputContains, outputMatches, outputNotContains, userSaid } from "./output.ts";
import { retrieval } from "./retrieval.ts";
import { snapshot } from "./snapshot.ts";
import { checkState } from "./state.ts";
import { kindOf, toolCalled, toolNotCalled, toolSequence, toolsOnly } from "./tools.ts";
import { not, some } from "./truth.ts";

/** What holds in the evidence that was seen. One whose items stand alone is given a list of one. */
type Check<Wanted> = (wanted: Wanted, grading: Grading) => Outcome | Promise<Outcome>;

const RUBRIC_THRESHOLD = 0.7;

const EVALUATORS: { [Name in CheckName]-?: Check<NonNullable<Expect[Name]>> } = {
  output_contains: outputContains,
  output_not_contains: outputNotContains,
  output_matches: outputMatches,
  user_said: userSaid,
  tool_called: toolCalled,
  tool_not_called: toolNotCalled,
  tools_only: toolsOnly,
  tool_sequence: toolSequence,
  tool_args_match: toolArgsMatch,
  state: async (entries, grading) => allOf(await inTurn(entries, (entry) => checkState(entry, grading))),
  no_other_changes: noOtherChanges,
  max_steps: maxSteps,
  max_tokens: maxTokens,
  max_duration_ms: maxDuration,
  max_cost_usd: maxCost,
  max_memory_mb: maxMemory,
  snapshot,
  custom: ([expression = ""], grading) => custom(expression, grading),
  retrieval,
  chain: (blocks, grading) => chain(blocks, grading, holds),
  judge: ({ criteria, threshold, ...choice }, grading) =>
    grading.judge.score(
      criteria.map((criterion) => ({ criterion, weight: 1 })),
      threshold,
      choice,
    ),
  judge_rubric: (rubric, grading) => grading.judge.score(rubric, RUBRIC_THRESHOLD),
  all_of: async (blocks, grading) => allOf(await inTurn(blocks, (block) => holds(block, grading))),
  any_of: anyOf,
  none_of: noneOf,
  not: (block, grading) => noneOf([block], grading),
};

/** A result for each check of the block, and for each entry of its `state`. */
export async function evaluate(expect: Expect, evidence: Evidence, context: CheckContext): Promise<CheckResult[]> {
  const { expected, mask } = context;
  const grading: Grading = { ...evidence, ...context, negated: false, enclosing: [] };
  const results = await runChecks(expect, grading);
  for (const { change, isExpected } of expected ? await accountFor({ ...grading, enclosing: [expect] }) : [])
    if (isExpected) expected?.add(changeKey(change));
  return results.map((result) => ({ ...result, message: mask(result.message) }));
}

/** The rule of evidence: a result that more evidence could overturn is unknown while that evidence is partial. */
async function decide(check: WrittenCheck, grading: Grading): Promise<Outcome> {
  const { name, wanted, facts } = check;
  const gap = gapIn(
    needsOf(check, grading.source, (tool) => kindOf(tool, grading)),
    grading.gaps,
  );
  const final = facts.final?.(wanted);
  const tools = facts.isAllowList ? undefined : facts.tools?.(wanted).join(", ");
  const unknown = (): Outcome => ({
    passed: null,
    message: `cannot tell${tools ? ` whether ${tools} was called${facts.needs(wanted, grading.source).reads?.length ? " so" : ""}` : ""}: ${gap?.reason}`,
  });
  if (gap && final === undefined) return unknown();
  const outcome = await (async () => (EVALUATORS[name] as Check<unknown>)(wanted, grading))().catch(unknownOutcome);
  return gap && outcome.passed !== final ? unknown() : outcome;
}

async function runChecks(block: Expect, outer: Grading): Promise<CheckResult[]> {
  const grading = { ...outer, enclosing: [...outer.enclosing, block] };
  const results: CheckResult[] = [];
  for (const check of checksIn(block)) {
    const outcomes = await inTurn(itemsOf(check), (item) => decide(item, grading));
    const shown = check.facts.each === "together" ? [allOf(outcomes)] : outcomes;
    results.push(...shown.map((outcome) => ({ name: check.name, ...outcome })));
  }
  return results;
}

/** One at a time, because each may page through a dataset. */
async function inTurn<Item>(items: Item[], check: (item: Item) => Promise<Outcome>): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const item of items) outcomes.push(await check(item).catch(unknownOutcome));
  return outcomes;
}

async function holds(block: Expect, grading: Grading): Promise<Outcome> {
  const results = await runChecks(block, grading);
  const outcome = allOf(results);
  const held = results.find(({ passed }) => passed);
  if (grading.negated && held && outcome.passed === false && Object.keys(block).length > 1)
    grading.warn(
      `A negated block with several checks means "not all of them", and one does hold: ${held.message}. To forbid each, list them under none_of.`,
    );
  return outcome;
}

async function anyOf(blocks: Expect[], grading: Grading): Promise<Outcome> {
  const outcomes = await inTurn(blocks, (block) => holds(block, grading));
  const held = outcomes.find((outcome) => outcome.passed);
  if (held) return held;
  const reasons = outcomes.map(({ message }, index) => (blocks.length > 1 ? `(${index + 1}) ${message}` : message));
  return { passed: some(outcomes.map((outcome) => outcome.passed)), message: reasons.join("; ") };
}

async function noneOf(blocks: Expect[], grading: Grading): Promise<Outcome> {
  const { passed, message } = await anyOf(blocks, { ...grading, negated: !grading.negated });
  if (passed === null) return { passed, message };
  return {
    passed: not(passed),
    message: `${passed ? "expected this not to hold, but it does" : "does not hold, as wanted"}: ${message}`,
  };
}
