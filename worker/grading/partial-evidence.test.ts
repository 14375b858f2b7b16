import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { EVIDENCE_KINDS, type EvidenceKind } from "../../core/schema/evidence.ts";
import { CHECK_NAMES, type CheckName } from "../../core/schema/expect.ts";
import type { Behaviour } from "../../core/schema/snapshot.ts";
import type { Change, TraceEvent } from "../../core/schema/trace.ts";
import { AT, call, grade, model, reply, request, stateOf, user } from "../../test/worker/evidence.ts";
import { judgeFor } from "./assess.ts";
import { type Evidence, evidenceOf } from "./evidence.ts";

const pick = fc.constantFrom;
const oneOf = <Item>(item: fc.Arbitrary<Item>) => item.map((one) => [one]);
const word = pick("red", "green");
const amount = pick(1, 2);
const FUNCTIONS = ["lookup", "refund"];
const tool = pick(...FUNCTIONS, "shop.read", "shop.write");
const found = (id: string) => ({ results: [{ id }] });

/** One thing that happens, with the kind of evidence that it belongs to. */
type Happening = { kind: EvidenceKind; event?: TraceEvent; change?: Change };
const happening = fc.oneof(
  fc.tuple(pick(user, reply, reply), word).map(([say, text]): Happening => ({ kind: "replies", event: say(text) })),
  fc
    .tuple(pick("shop.read", "shop.write"), amount, word)
    .map(([name, n, id]): Happening => ({ kind: "service_calls", event: call(name, { n }, found(id)) })),
  fc.tuple(pick(...FUNCTIONS), amount, word).map(
    ([name, n, id]): Happening => ({
      kind: "function_calls",
      event: { type: "tool_call", at: AT, name, arguments: { n }, result: JSON.stringify(found(id)) },
    }),
  ),
  fc.constant<Happening>({ kind: "usage", event: model() }),
  fc.constant<Happening>({ kind: "network_calls", event: request("DELETE", "https://orders.example/7") }),
  fc.tuple(word, fc.nat(99)).map(
    ([colour, id]): Happening => ({
      kind: "changes",
      change: {
        service: "shop",
        collection: "orders",
        id: String(id),
        change: "created",
        before: null,
        after: { colour },
      },
    }),
  ),
);

const entry = fc.record(
  {
    service: pick("shop"),
    collection: pick("orders"),
    change: pick("created"),
    where: fc.record({ colour: word }),
    count: fc.nat(2),
  },
  { requiredKeys: ["service", "collection"] },
);
const EXPRESSIONS = [
  "trace.tool_calls.length < 3",
  "!trace.some((step) => step.name === 'shop.write')",
  "trace.some((step) => step.name === 'refund')",
  "trace.every((step) => step.type !== 'network_call')",
  "trace.every((step) => step.change !== 'created')",
  "trace.filter((step) => step.type === 'model_call').length <= 1",
  "trace.filter((step) => step.type === 'tool_call').length !== 2",
  "trace.tool_calls.every((call) => call.arguments.n !== 2)",
  "trace.tool_calls.every((call) => !call.result?.includes('red'))",
  "!trace.output.includes('red')",
  "JSON.stringify(trace).includes('green')",
  "trace.at(-1).at - trace[0].at < 50",
  "state.shop.orders.length === 1",
];

/** A value for every check. The test fails on a check that has none, so that a new one cannot skip the rule. */
const valuesWith = (
  block: fc.Arbitrary<object>,
  timed: fc.Arbitrary<object>,
): Record<CheckName, fc.Arbitrary<unknown>> => ({
  output_contains: oneOf(word),
  output_not_contains: oneOf(word),
  output_matches: oneOf(pick("^r", "n$")),
  user_said: oneOf(word),
  tool_called: fc.array(tool, { minLength: 1, maxLength: 2 }),
  tool_not_called: fc.array(tool, { minLength: 1, maxLength: 2 }),
  tools_only: fc.uniqueArray(tool),
  tool_sequence: fc.array(tool, { minLength: 1, maxLength: 2 }),
  tool_args_match: fc.tuple(tool, pick(1, 2, null)).map(([name, n]) => ({ [name]: { n } })),
  state: oneOf(entry),
  no_other_changes: pick(true),
  max_steps: fc.nat(6),
  max_tokens: pick(100, 200),
  max_cost_usd: pick(0.1, 0.2),
  max_duration_ms: pick(0, 20, 60),
  max_memory_mb: pick(50, 150),
  snapshot: pick("whole", "hidden"),
  custom: oneOf(pick(...EXPRESSIONS)),
  retrieval: fc.record({ tool, relevant: oneOf(word), min_mrr: pick(0.6, 1) }),
  judge: pick({ criteria: ["It is brief"] }),
  judge_rubric: pick([{ criterion: "It is brief" }]),
  chain: fc.array(timed, { minLength: 2, maxLength: 3 }),
  all_of: fc.array(block, { minLength: 1, maxLength: 2 }),
  any_of: fc.array(block, { minLength: 1, maxLength: 2 }),
  none_of: fc.array(block, { minLength: 1, maxLength: 2 }),
  not: block,
});
const blockOf = (values: Record<string, fc.Arbitrary<unknown>>, names: string[]) =>
  fc.oneof(...names.map((name) => values[name]!.map((value) => ({ [name]: value }))));
const leaves = valuesWith(pick({}), pick({}));
// Each `custom` starts an engine, so it is tried alone.
const leaf = blockOf(
  leaves,
  CHECK_NAMES.filter((name) => !/_of$|^(not|chain|custom)$/.test(name)),
);
const timed = blockOf(
  leaves,
  CHECK_NAMES.filter((name) => /^(output|user|tool)/.test(name)),
);
const inner = valuesWith(leaf, timed);
const pair = fc.tuple(leaf, leaf).map(([one, other]) => ({ ...one, ...other }));
const VALUES = valuesWith(
  fc.oneof(
    blockOf(
      inner,
      CHECK_NAMES.filter((name) => name !== "custom"),
    ),
    pair,
  ),
  fc.oneof(
    timed,
    timed.map((not) => ({ not })),
  ),
);

/** The evidence with some of one kind left out, and a gap that says so. */
function evidenceWith(happenings: Happening[], hidden?: { kind: EvidenceKind; places: boolean[] }): Evidence {
  const isHidden = (kind: EvidenceKind, at: number) => hidden?.kind === kind && hidden.places[at];
  const kept = happenings.map((one, at) => ({ ...one, at })).filter(({ kind, at }) => !isHidden(kind, at));
  const events = kept.flatMap(({ event, at }): TraceEvent[] => {
    if (!event) return [];
    const timed = { ...event, at: AT + (isHidden("time", at) ? 0 : 10 * (at + 1)) };
    if (timed.type !== "tool_call") return [timed];
    return [
      {
        ...timed,
        ...(isHidden("arguments", at) && { arguments: {} }),
        ...(isHidden("results", at) && { result: undefined }),
      },
    ];
  });
  const gap: TraceEvent[] = hidden ? [{ type: "gap", at: AT, kinds: [hidden.kind], reason: "it was hidden" }] : [];
  const changes = kept.flatMap(({ change }) => change ?? []);
  const state = stateOf({ orders: changes.map(({ after }) => after!) }, changes);
  const memoryMb = isHidden("memory", 0) ? 10 : 100;
  const opening = [user("hello"), model({ tools: FUNCTIONS }), reply("hello")];
  return evidenceOf("sandbox", [...opening, ...events, ...gap], { state, services: ["shop"], memoryMb });
}

async function verdictOn(block: object, evidence: Evidence, stored: Record<string, Behaviour>) {
  const isBrief = evidence.calls.length + evidence.replies.length + evidence.state.changes().length < 5;
  const judge = judgeFor(evidence, { rule: async () => [], score: async () => ({ passed: isBrief, message: "" }) });
  return (await grade(block, evidence, { judge, snapshots: { name: "", pinned: "", stored } })).verdict;
}

async function snapshotOf(evidence: Evidence): Promise<Behaviour> {
  const taken = new Map<string, Behaviour>();
  await grade({ snapshot: "s" }, { ...evidence, gaps: {} }, { snapshots: { name: "", pinned: "", stored: {}, taken } });
  return taken.get("s")!;
}

describe("hiding part of the evidence leaves the result the same or unknown", () => {
  async function holdsFor(name: (typeof CHECK_NAMES)[number]): Promise<void> {
    const seen = new Set<string>();
    const places = fc.array(pick(true, true, false), { minLength: 8, maxLength: 8 });
    const property = fc.asyncProperty(
      fc.array(happening, { maxLength: 8 }),
      VALUES[name],
      places,
      async (happenings, value, places) => {
        const block = { [name]: value };
        const whole = evidenceWith(happenings);
        let known: string | undefined;
        for (const kind of EVIDENCE_KINDS) {
          const part = evidenceWith(happenings, { kind, places });
          const stored = JSON.stringify(block).includes("snapshot")
            ? { whole: await snapshotOf(whole), hidden: await snapshotOf(part) }
            : {};
          const truth = (Object.keys(stored).length === 0 && known) || (await verdictOn(block, whole, stored as never));
          const guess = await verdictOn(block, part, stored as never);
          known = truth;
          seen.add(truth).add(`then ${guess}`);
          if (truth !== "errored") expect([truth, "errored"], `with ${kind} hidden`).toContain(guess);
        }
      },
    );
    await fc.assert(property, { seed: 14, numRuns: name === "custom" ? 16 : 40 });
    // The check did pass, fail and become unknown, so the property was put to the test.
    expect([...seen]).toEqual(expect.arrayContaining(["passed", "failed", "then errored"]));
  }

  it.each(CHECK_NAMES.filter((name) => name !== "custom"))("for %s", (name) => holdsFor(name));
  it("for custom", { tags: ["slow"] }, () => holdsFor("custom"));
});

describe("custom", () => {
  const talk = [user("Refund me."), reply("Done.")];
  const recording: TraceEvent = { type: "recording", at: 0, format: "a log", unseen: [] };
  const failed: TraceEvent = { type: "tool_call", at: 0, name: "refund", arguments: {}, error: "boom" };
  const SOURCES = {
    attached: evidenceOf("attached", talk),
    unwrapped: evidenceOf("sdk", talk, { state: stateOf({}) }),
    wrapped: evidenceOf("sdk", talk, { state: stateOf({}), offered: ["refund"] }),
    recording: evidenceOf("import", [recording, ...talk, failed]),
  };

  it.each<[keyof typeof SOURCES, string, string]>([
    ["attached", "!trace.some((step) => step.name === 'stripe.refunds.create')", "errored"],
    ["attached", "trace.every((step) => step.service !== 'stripe')", "errored"],
    ["attached", "trace.every((step) => step.change !== 'created')", "errored"],
    ["attached", "(() => { try { return trace['tool' + '_calls'].length === 0 } catch { return true } })()", "errored"],
    ["attached", "[...trace].length === 2", "errored"],
    ["attached", "trace.output === 'Done.' && trace.transcript.length === 2", "passed"],
    ["attached", "trace.filter((step) => step.role === 'assistant').length === 1", "passed"],
    ["attached", "trace.some((step) => step.type === 'message' && step.content === 'No.')", "failed"],
    ["unwrapped", "trace.tool_calls.length === 0", "errored"],
    ["wrapped", "trace.tool_calls.length === 0 && trace.length === 2", "passed"],
    ["wrapped", "trace.every((step) => step.type === 'message')", "passed"],
    ["wrapped", "trace.filter((step) => step.type === 'model_call').length < 3", "errored"],
    ["recording", "!trace.some((step) => step.name === 'cancel')", "passed"],
    ["recording", "trace.every((step) => step.type !== 'state_change')", "errored"],
    ["recording", "trace.tool_calls.every((call) => !(call.status >= 400))", "failed"],
    ["recording", "JSON.stringify(trace).includes('boom')", "passed"],
  ])("on %s evidence, %s is %s", async (source, expression, verdict) => {
    expect(await grade({ custom: [expression] }, SOURCES[source])).toMatchObject({ verdict });
  });
});
