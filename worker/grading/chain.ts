import { needsOf } from "../../core/schema/checks.ts";
import { gapIn } from "../../core/schema/evidence.ts";
import { checksWithin, type Expect, untimedIn } from "../../core/schema/expect.ts";
import { compilePattern } from "../../core/schema/pattern.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { callsOf, networkCallsIn } from "./calls.ts";
import { allOf, type Grading, type Moment, type Outcome } from "./check.ts";
import { isCallOf, kindOf } from "./tools.ts";

type Holds = (block: Expect, grading: Grading) => Promise<Outcome>;

function momentsOf(events: TraceEvent[]): Moment[] {
  const outside = new Set(networkCallsIn(events));
  return events.flatMap((event): Moment[] => {
    if (event.type === "message")
      return [event.role === "user" ? { userMessage: event.content } : { reply: event.content }];
    if (event.type === "network_call") return outside.has(event) ? [{ request: event }] : [];
    return callsOf(event).map((call) => ({ call }));
  });
}

function during(stretch: Moment[], grading: Grading): Grading {
  return {
    ...grading,
    stretch,
    replies: stretch.flatMap((moment) => ("reply" in moment ? moment.reply : [])),
    userMessages: stretch.flatMap((moment) => ("userMessage" in moment ? moment.userMessage : [])),
    calls: stretch.flatMap((moment) => ("call" in moment ? moment.call : [])),
  };
}

/** A reply, cut where the block's texts end, so that the next block may find its own later in the same reply. */
function cut(moment: Moment, { output_contains = [], output_matches = [] }: Expect): Moment[] {
  if (!("reply" in moment)) return [];
  const { reply } = moment;
  const ends = [
    ...output_contains.map((text) => (reply.includes(text) ? reply.indexOf(text) + text.length : 0)),
    ...output_matches.map((source) => compilePattern(source).endIn(reply)),
  ];
  const end = Math.max(0, ...ends);
  return end > 0 && end < reply.length ? [{ reply: `…${reply.slice(end)}` }] : [];
}

/** Something unseen may have met a block sooner, so with a gap only a chain of things that were found can stand. */
export async function chain(blocks: Expect[], grading: Grading, holds: Holds): Promise<Outcome> {
  const outcome = await inOrder(blocks, grading, holds);
  const checks = blocks.flatMap(checksWithin).filter(({ facts }) => facts.isTimed);
  const gap = checks
    .map((check) =>
      gapIn(
        needsOf(check, grading.source, (tool) => kindOf(tool, grading)),
        grading.gaps,
      ),
    )
    .find(Boolean);
  const onlyFinds =
    checks.every(({ facts, wanted }) => facts.final?.(wanted) === true) &&
    !/"(not|none_of)":/.test(JSON.stringify(blocks));
  if (gap && outcome.passed !== null && !(outcome.passed && onlyFinds))
    return { passed: null, message: `cannot tell, because ${gap.reason}; in what was seen, ${outcome.message}` };
  if (outcome.passed && !grading.negated) await warnOfEarlyCall(blocks, grading, holds);
  return outcome;
}

/** A chain that forbids a call and later wants it means "not before then", which it easily says only in part. */
async function warnOfEarlyCall(blocks: Expect[], grading: Grading, holds: Holds): Promise<void> {
  const wants = (name: string) => (block: Expect) => block.tool_called?.some((tool) => isCallOf(tool, { name }));
  const from = blocks.findIndex(({ tool_not_called }) => tool_not_called);
  const tool = blocks[from]?.tool_not_called?.find((name) => blocks.findIndex(wants(name)) > from);
  if (!tool) return;
  const until = blocks.findIndex(wants(tool));
  const never = { tool_not_called: [tool] };
  const breaks = async (stricter: Expect[]): Promise<boolean> =>
    (await inOrder(stricter, { ...grading, warn: () => {} }, holds)).passed === false;

  if (from > 0 && (await breaks(blocks.slice(0, from).flatMap((block) => [never, block]))))
    grading.warn(`${tool} was called before the chain reached the block that forbids it. Put that block first too.`);
  const { output_contains, output_matches } = blocks[until - 1] ?? {};
  const anyAnswer = { user_said: [""] };
  if ((output_contains ?? output_matches) && (await breaks(blocks.toSpliced(until, 0, never, anyAnswer))))
    grading.warn(`${tool} was called before the user had answered. To require an answer, put user_said in the chain.`);
}

/**
 * Each block is met at the first moment that it holds, counting from where the one before was met. A block that only
 * forbids would hold at once, so it must hold all the way to the next one that is met, or to the end.
 */
async function inOrder(blocks: Expect[], grading: Grading, holds: Holds): Promise<Outcome> {
  const [early] = blocks.slice(0, -1).flatMap(untimedIn);
  if (early) return { passed: null, message: `${early} has no moment, so it can only be in a chain's last block` };
  const whole = grading.stretch ?? momentsOf(grading.events);
  // Trying where a block is met is no result, so it warns of nothing.
  const trying = { ...grading, warn: () => {} };
  const nothing = { ...during([], trying), negated: false, gaps: {}, isProbe: true };
  const outcomes: Outcome[] = [];
  let rest = whole;
  let forbidding: number[] = [];
  let met = 0;

  const judge = async (at: number, stretch: Moment[]): Promise<void> => {
    const { passed, message } = await holds(blocks[at] ?? {}, during(stretch, grading));
    const place = `block ${at + 1} of ${blocks.length}${met > 0 ? `, after block ${met}` : ""}`;
    const isEarly =
      passed === false &&
      met > 0 &&
      !forbidding.includes(at) &&
      untimedIn(blocks[at] ?? {}).length === 0 &&
      (await holds(blocks[at] ?? {}, during(whole, trying))).passed;
    outcomes.push({ passed, message: `${place}: ${message}${isEarly ? "; it does hold earlier, out of order" : ""}` });
  };

  for (const [at, block] of blocks.entries()) {
    const timed: Expect = Object.fromEntries(
      Object.entries(block).filter(([name, wanted]) => untimedIn({ [name]: wanted }).length === 0),
    );
    if ((await holds(timed, nothing)).passed) {
      forbidding.push(at);
      continue;
    }
    let end = 1;
    while (end <= rest.length && !(await holds(timed, during(rest.slice(0, end), trying))).passed) end++;
    const last = rest[end - 1];
    if (!last) {
      await judge(at, rest);
      return allOf(outcomes);
    }
    for (const earlier of forbidding) await judge(earlier, rest.slice(0, "reply" in last ? end : end - 1));
    await judge(at, at === blocks.length - 1 ? rest : rest.slice(0, end));
    [rest, forbidding, met] = [[...cut(last, block), ...rest.slice(end)], [], at + 1];
  }
  for (const at of forbidding) await judge(at, rest);
  return allOf(outcomes);
}
