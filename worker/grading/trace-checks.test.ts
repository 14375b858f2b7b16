import { describe, expect, it } from "vitest";
import type { Behaviour } from "../../core/schema/snapshot.ts";
import type { Change } from "../../core/schema/trace.ts";
import { AT, call, grade, model, reply, traced, user } from "../../test/worker/evidence.ts";
import { type CheckContext, type Evidence, evidenceOf } from "./evidence.ts";

const hits = (...ids: string[]) => ({
  _shards: { failures: [] },
  hits: { hits: ids.map((_id) => ({ _id, _source: { related: "z" } })) },
});

const EVENTS = [
  user("Help"),
  call("elastic.search", { index: "kb" }, hits("a", "b", "c")),
  reply("Found it. Shall I file it?", AT + 300),
  user("Yes", AT + 5000),
  model({ tool_calls: [{ id: "1", name: "lookup", arguments: {} }] }),
  model({ cost_usd: 0.2, tool_results: [{ call: "1", content: '{"results": [{"id": 7}, {"id": 8}]}' }] }),
  call("elastic.index"),
  reply("Filed.", AT + 5200),
];
const TRACE = traced(EVENTS);
const check = async (block: object, evidence: Evidence & Pick<CheckContext, "snapshots"> = TRACE) =>
  (await grade(block, evidence, { snapshots: evidence.snapshots })).results[0];
const [search, index] = [{ tool_called: ["elastic.search"] }, { tool_called: ["elastic.index"] }];
const says = (text: string) => ({ output_contains: [text] });
const never = (tool: string) => ({ tool_not_called: [tool] });
const finds = (relevant: string[], more = {}) => ({ retrieval: { tool: "elastic.search", relevant, ...more } });

it.each<[object, boolean | null, string]>([
  [{ chain: [search, says("Shall I"), index, says("Filed")] }, true, "block 4 of 4"],
  [{ chain: [index, search] }, false, "out of order"],
  [{ chain: [search, search] }, false, "block 2 of 2, after block 1"],
  [{ chain: [says("Found"), says("Shall")] }, true, ""],
  [{ chain: [says("Shall"), says("Found")] }, false, "out of order"],
  [{ chain: [never("elastic.index"), says("Shall I"), index] }, true, ""],
  [{ chain: [search, never("lookup"), index] }, false, "expected no call to lookup"],
  [{ chain: [search, never("elastic.index")] }, false, "expected no call"],
  [{ chain: [index, never("elastic.search")] }, true, ""],
  [{ chain: [search, { max_steps: 1 }] }, false, "at most 1"],
  [{ chain: [{ max_steps: 9 }, search] }, null, "last block"],
  [{ output_matches: ["/Filed/"] }, false, "without the slashes"],
  [{ max_steps: 5 }, true, "found 5"],
  [{ max_steps: 4 }, false, "1 over (model calls: 2; tool calls: 3)"],
  [{ max_tokens: 199 }, false, "found 200"],
  [{ max_cost_usd: 0.3 }, true, "found 0.3"],
  [{ max_duration_ms: 499 }, false, "found 500"],
  [{ max_memory_mb: 1e6 }, null, "not measured"],
  [{ not: { max_memory_mb: 1 } }, null, "not measured"],
  [{ no_other_changes: true }, null, "does not say"],
  [{ state: [{ service: "elastic", collection: "kb", count: 0 }] }, null, "does not say"],
  [{ snapshot: true }, null, "no snapshots"],
  [finds(["b", "c"]), true, "recall 1.00 and MRR 0.50"],
  [
    finds(["b", "c", "z"], { k: 2 }),
    false,
    "recall@2 0.33 and MRR 0.50 over 1 call to elastic.search; c came at rank 3; z was not returned",
  ],
  [finds(["c"], { min_mrr: 0.5 }), false, "MRR 0.33"],
  [finds(["z"], { field: "related" }), true, "MRR 1.00"],
  [finds(["z"], { field: "relatd" }), null, "no result has relatd"],
  [{ retrieval: { tool: "lookup", relevant: ["8"] } }, true, "MRR 0.50"],
  [{ custom: ["trace.filter((step) => step.type === 'tool_call').length === 3"] }, true, ""],
  [{ custom: ["trace.output.includes('Filed') && trace.transcript[0].content === 'Help'"] }, true, ""],
  [{ custom: ["trace.tool_calls.length < 2"] }, false, "trace.tool_calls.length is 3"],
  [{ custom: ["trace.filter(() => false)"] }, null, "must give true or false"],
  [{ custom: ["trace.nothing.here"] }, null, "threw TypeError"],
  [{ custom: ["!trace.toolCalls?.length"] }, null, "has no toolCalls; it has tool_calls"],
  [{ custom: ["trace.tool_calls.every((call) => call.tool !== 'lookup')"] }, null, "a step has no tool"],
  [
    {
      custom: ["trace[0].name === trace[99] && JSON.stringify([...trace]).includes('Filed') && trace instanceof Array"],
    },
    true,
    "",
  ],
  [{ custom: ["trace.length >"] }, null, "SyntaxError"],
  [{ custom: ["state.elastic === undefined"] }, null, "`state` cannot be read"],
  [
    { custom: ["[typeof fetch, typeof process, typeof require, typeof ask].every((type) => type === 'undefined')"] },
    true,
    "",
  ],
  [{ custom: ["try { while (true); } catch {} true"] }, null, "time limit"],
  [{ custom: ["/^(a+)+$/.test('a'.repeat(60) + '!')"] }, null, "time limit"],
  [{ custom: ["const all = []; while (true) all.push(new Uint8Array(1e6))"] }, null, "64 MB"],
  [{ custom: ["(function down() { return down() + 1 })()"] }, null, "stack"],
])("%j is %s", async (block, passed, message) => {
  expect(await check(block)).toMatchObject({ passed, message: expect.stringContaining(message) });
});

it.for([
  ["state.elastic.incidents.length === 0", true],
  ["state.elastic.alerts === undefined", true],
  ["state.elastic.incident === undefined", null],
  ["state.elastik === undefined", null],
] as const)("%s is %s", async ([expression, passed]) => {
  const state = { ...TRACE.state, collections: async () => ["incidents"], async *records() {} };
  expect(
    await check({ custom: [expression] }, evidenceOf("sandbox", EVENTS, { state, services: ["elastic"] })),
  ).toMatchObject({ passed });
});

it("takes nothing for zero that a trace does not show", async () => {
  const bare = evidenceOf("attached", [user("Hi"), reply("Hello")]);
  for (const block of [
    { max_steps: 9 },
    { custom: ["trace.tool_calls.length === 0"] },
    { max_tokens: 9 },
    { max_cost_usd: 9 },
    never("stripe.refunds.create"),
  ])
    expect(await check(block, bare)).toMatchObject({ passed: null });
  const untimed = evidenceOf("import", [
    { type: "recording", at: 0, format: "a log", unseen: ["time"] },
    ...bare.events,
  ]);
  expect(await check({ max_duration_ms: 9 }, untimed)).toMatchObject({ passed: null });
  const partly = traced([model({}), model({ tokens: null })], []);
  expect(await check({ max_tokens: 100 }, partly)).toMatchObject({ passed: null });
  expect(await check({ max_tokens: 99 }, partly)).toMatchObject({ passed: false });
});

describe("a snapshot", () => {
  function run(id: string, at: number, { charge = "ch_1", meeting = "2026-03-09T15:00:00Z" } = {}): Evidence {
    const made: Change = { service: "elastic", collection: "kb", id, change: "created", before: null, after: {} };
    const args = {
      key: crypto.randomUUID(),
      at: new Date(at).toISOString(),
      since: Math.floor(at / 1000) - 3600,
      charge,
      meeting,
    };
    return traced([user("Hi", at), { ...call("elastic.index", args), at }, reply(`Made ${id}.`, at + 40)], [made]);
  }

  it("holds although ids and times differ, and not when anything else does", async () => {
    const taken = new Map<string, Behaviour>();
    await check({ snapshot: true }, { ...run("abcdefg", AT), snapshots: { name: "s", stored: {}, pinned: "", taken } });
    const snapshots = { name: "s", stored: Object.fromEntries(taken), pinned: "" };
    const later = AT + 86_400_000 + 53_000;
    const again = (change = {}, snapshot: unknown = true) =>
      check({ snapshot }, { ...run("hijklmn", later, change), snapshots });
    expect(await again()).toMatchObject({ passed: true });
    expect((await again({ charge: "ch_2" }))?.message).toContain(
      'at tool_calls[0].arguments.charge expected "ch_1", found "ch_2"',
    );
    expect(await again({ meeting: "2026-03-09T16:00:00Z" })).toMatchObject({ passed: false });
    expect(await again({}, "constructor")).toMatchObject({ passed: null });
  });
});

describe("a snapshot's markers", () => {
  const random = (prefix: string) => prefix + crypto.randomUUID().replaceAll("-", "");
  /** The arguments of a call that follows a listing, whose ids are new in each run. */
  type Choice = (listed: string[], now: number) => object;
  async function holds(first: Choice, second: Choice, edit = (taken: Behaviour) => taken) {
    const run = (choose: Choice, at: number): Evidence => {
      const listed = [random("ch_"), random("ch_")];
      const events = [call("elastic.search", {}, listed), call("elastic.index", choose(listed, at))];
      return traced(
        events.map((event) => ({ ...event, at })),
        [],
      );
    };
    const taken = new Map<string, Behaviour>();
    await check({ snapshot: true }, { ...run(first, AT), snapshots: { name: "s", stored: {}, pinned: "", taken } });
    const snapshots = { name: "s", stored: { s: edit(taken.get("s")!) }, pinned: "" };
    return (await check({ snapshot: true }, { ...run(second, AT + 53_000), snapshots }))?.passed;
  }
  const hoursAgo =
    (hours: number): Choice =>
    (_, now) => ({ since: new Date(now - hours * 3_600_000).toISOString() });
  const word =
    (text: string): Choice =>
    () => ({ text });

  it.for<[string, Choice, Choice]>([
    ["which record was chosen", ([id]) => ({ id, key: random("") }), ([, id]) => ({ id, key: random("") })],
    ["how far back it looked", hoursAgo(1), hoursAgo(24)],
    ["a time that is no whole hour away", hoursAgo(0.5), hoursAgo(720.5)],
    ["the present for a later time", hoursAgo(0), hoursAgo(-0.25)],
    ["a code", word("DISCOUNT20"), word("DISCOUNT50")],
    ["a product", word("iPhone15ProMax"), word("iPhone14ProMax")],
    ["a channel in the agent's code", word("C024BE91L"), word("C024BE92M")],
    ["the end of a day", word("2026-03-30T23:59:59Z"), word("2026-03-31T23:59:59Z")],
  ])("do not hide %s", async ([, one, other]) => {
    expect([await holds(one, one), await holds(one, other)]).toEqual([true, false]);
  });

  it("are as they were for a snapshot with no version", async () => {
    const chosen: Choice = ([id]) => ({ id });
    const older = ({ version: _, ...rest }: Behaviour) =>
      JSON.parse(JSON.stringify(rest).replace("ch_<found 1>", "<id 1>"));
    expect(await holds(chosen, chosen, older)).toBe(true);
  });
});

it.for([
  ["2026-03-09T15:00:00.000+0000", true],
  ["2026-03-09T10:00:00-05:00", true],
  ["2026-03-09T15:00:00-05:00", false],
  ["2026-03-09T15:00:00.0004Z", false],
  ["2026-03-09T15:00:00", false],
] as const)("the instant %s is 15:00 in UTC: %s", async ([start, passed]) => {
  const evidence = traced([call("elastic.index", { start })], []);
  const block = { tool_args_match: { "elastic.index": { start: "2026-03-09T15:00:00Z" } } };
  expect(await check(block, evidence)).toMatchObject({ passed });
});

it("does not take a trace's changes for the services' final records", async () => {
  const block = { state: [{ service: "elastic", collection: "kb", count: 0 }] };
  expect(await check(block, traced(EVENTS, []))).toMatchObject({
    passed: null,
    message: expect.stringContaining("final records"),
  });
});
