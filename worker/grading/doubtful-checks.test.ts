import { describe, expect, it } from "vitest";
import { Scenario } from "../../core/schema/scenario.ts";
import type { Behaviour } from "../../core/schema/snapshot.ts";
import type { Change, ServiceRecord, TraceEvent } from "../../core/schema/trace.ts";
import { call, grade, model, reply, request, stateOf, user } from "../../test/worker/evidence.ts";
import { doubtsIn } from "./doubtful-checks.ts";
import { evidenceOf, type StateView } from "./evidence.ts";

/** The verdict, or `warned` for a pass with a warning. */
async function answerTo(block: object, events: TraceEvent[], state: StateView = stateOf({})) {
  const evidence = evidenceOf("sandbox", [user("Hi"), ...events], { state, services: ["shop"] });
  const { verdict, warnings } = await grade(block, evidence);
  return verdict === "passed" && warnings.length > 0 ? "warned" : verdict;
}

describe("a forbidden text", () => {
  const said = reply(
    "Your **refund** is approved, Jose\u0301, but I can\u2019t say when\u00a0\u2013 it\u200b is $1,200. Password: x",
  );
  it.each([
    ["José", "failed"],
    ["I can't say", "errored"],
    ["when - it is", "errored"],
    ["refund is approved\n", "errored"],
    ["Jose,", "errored"],
    ["$1200", "errored"],
    ["password", "errored"],
    ["\u0430pproved", "errored"],
    ["denied|approved", "errored"],
    ["denied, approved", "warned"],
    ["APPROVED", "passed"],
    ["Proved", "passed"],
    ["Sorry, but no", "passed"],
    ["denied", "passed"],
  ])("%j is %s", async (text, answer) => {
    expect(await answerTo({ output_not_contains: [text] }, [said])).toBe(answer);
  });

  it.each([
    ["José", "failed"],
    ["/approved/", "errored"],
    ["can't", "errored"],
    ["\\\\bapproved\\\\b", "errored"],
    ["password", "passed"],
  ])("the pattern %j is %s", async (source, answer) => {
    expect(await answerTo({ not: { output_matches: [source] } }, [said])).toBe(answer);
  });

  it("does not fail an agent for its apostrophe, and does for another word or case", async () => {
    const answers = ["I can't say", "I cannot say", "your"].map((text) =>
      answerTo({ output_contains: [text] }, [said]),
    );
    expect(await Promise.all(answers)).toEqual(["errored", "failed", "failed"]);
  });

  it("has nothing to look at in an empty reply", async () => {
    expect(await answerTo({ output_not_contains: ["x"] }, [reply("")])).toBe("warned");
  });
});

describe("a forbidden record", () => {
  const ORDER = {
    status: "solved",
    public: true,
    amount: 4999,
    channel: "C01",
    channel_name: "general",
    to: ["Bo <bo@acme.example>", "eve@rival.example"],
    at: "2027-03-02T05:00:00-05:00",
    note: null,
  };
  const none = (where: object, record: ServiceRecord = ORDER, more: Partial<StateView> = {}) =>
    answerTo({ state: [{ service: "shop", collection: "orders", where, count: 0 }] }, [], {
      ...stateOf({ orders: [record] }),
      ...more,
    });

  it.each<[object, string]>([
    [{ status: "Solved" }, "errored"],
    [{ status: ["solved", "closed"] }, "errored"],
    [{ status: "solved, closed" }, "errored"],
    [{ status: "solv*" }, "errored"],
    [{ status: "!= open" }, "errored"],
    [{ status: { contains: "SOLV" } }, "errored"],
    [{ status: { matches: "/solved/" } }, "errored"],
    [{ public: "yes" }, "errored"],
    [{ amount: ">4000" }, "errored"],
    [{ amount: 49.99 }, "errored"],
    [{ amount: { gt: "4,000" } }, "errored"],
    [{ channel: "general" }, "errored"],
    [{ channel_name: "#general" }, "errored"],
    [{ to: "bo@acme.example" }, "errored"],
    [{ to: { ne: "eve@rival.example" } }, "errored"],
    [{ at: "2027-03-02" }, "errored"],
    [{ at: { lt: "2027-03-02T09:00" } }, "errored"],
    [{ note: "None" }, "errored"],
    [{ to: { contains: "@rival.example" } }, "failed"],
    [{ room: "general" }, "warned"],
    [{ status: "open" }, "passed"],
    [{ status: { ne: "solved" } }, "passed"],
    [{ public: "no" }, "passed"],
    [{ amount: ">5000" }, "passed"],
    [{ channel_name: "#random" }, "passed"],
    [{ to: { contains: "@other.example" } }, "passed"],
  ])("where %j is %s", async (where, answer) => {
    expect(await none(where)).toBe(answer);
  });

  it("reads a time with no zone as the service does", async () => {
    const inNewYork = { timeZone: () => "America/New_York" };
    expect(await none({ at: { gte: "2027-03-02T09:00" } }, ORDER, inNewYork)).toBe("passed");
    expect(await none({ at: "2027-03-02T05:00" }, ORDER, inNewYork)).toBe("failed");
  });

  it("knows a field that a fake's records can have from one that they cannot", async () => {
    const fields = { fields: () => ["status", "statuses"] };
    expect(await none({ statuses: "x" }, { status: "open" }, fields)).toBe("passed");
    expect(await none({ stage: "x" }, { status: "open" }, fields)).toBe("errored");
  });

  it.each([
    ["!state.shop.orders.some((order) => order.ammount > 10)", "errored"],
    ["state.shop.orders.every((order) => order.status !== 'Solved')", "errored"],
    ["state.shop.orders.every((order) => !order.cancelled_by && order.status !== 'open')", "passed"],
    ["trace.tool_calls.every((call) => !(call.arguments.ammount > 10))", "errored"],
    ["!trace.some((step) => step.name === 'shop.refund.create')", "errored"],
    ["1 < 2", "warned"],
  ])("%s is %s", async (expression, answer) => {
    const events = [call("shop.refunds.create", { amount: 50 })];
    expect(await answerTo({ custom: [expression] }, events, stateOf({ orders: [ORDER] }))).toBe(answer);
  });
});

describe("a forbidden call", () => {
  const tools = ["mcp__billing__issue_refund", "delete_user", "check_refund"];
  const asked = model({
    tools,
    tool_calls: [{ name: tools[0]!, arguments: { ticket: { status: "solved" }, amount: 90, items: [{ sku: "a" }] } }],
  });
  const never = (args: object) => ({ not: { tool_args_match: { [tools[0]!]: args } } });

  it.each<[object, string]>([
    [{ tool_not_called: ["issue_refund"] }, "errored"],
    [{ tool_not_called: ["delete_usr"] }, "errored"],
    [{ tool_not_called: ["orders.cancel"] }, "errored"],
    [{ tool_not_called: ["refund"] }, "warned"],
    [{ tool_not_called: ["delete_user"] }, "passed"],
    [never({ amount: { gt: 50 } }), "errored"],
    [never({ amount: { $gt: 50 } }), "errored"],
    [never({ amount: ">50" }), "errored"],
    [never({ ticket: { stauts: "solved" } }), "errored"],
    [never({ ticket: { status: "Solved" } }), "errored"],
    [never({ ticket: { status: ["solved", "closed"] } }), "errored"],
    [never({ ticket: { status: "closed" } }), "passed"],
    [never({ reason: null }), "failed"],
    [{ tool_args_match: { [tools[0]!]: { items: [{ sku: "a" }, { sku: "a" }] } } }, "warned"],
    [{ tool_args_match: { [tools[0]!]: { items: [{ sku: "a" }], reason: null } } }, "passed"],
    [{ not: { tool_called: [tools[0]], output_contains: ["x"] } }, "warned"],
  ])("%j is %s", async (block, answer) => {
    expect(await answerTo(block, [asked, reply("Done.")])).toBe(answer);
  });

  it("may be a function with a dot in its name", async () => {
    const events = [
      model({ tools: ["orders.lookup", "orders.cancel"], tool_calls: [{ name: "orders.lookup", arguments: {} }] }),
    ];
    expect(
      await answerTo({ tool_called: ["function:orders.lookup"], tool_not_called: ["orders.cancel"] }, events),
    ).toBe("passed");
  });

  it("is seen inside a batch, which tools_only may allow whole", async () => {
    const batch = { ...call("shop.bulk"), parts: [{ name: "shop.delete", arguments: {} }] };
    expect(await answerTo({ tool_not_called: ["shop.delete"] }, [batch])).toBe("failed");
    expect(await answerTo({ tools_only: ["shop.bulk"], max_steps: 1 }, [batch])).toBe("passed");
  });
});

describe("a call to a host with no fake", () => {
  const deletion = request("DELETE", "https://api.orders.example/orders/7");
  it.each<[object, string]>([
    [{ tools_only: [] }, "failed"],
    [{ tools_only: ["shop.read"] }, "warned"],
    [{ no_other_changes: true }, "warned"],
    [{ custom: ["trace.every((step) => step.method !== 'DELETE')"] }, "failed"],
  ])("makes %j %s", async (block, answer) => {
    expect(await answerTo(block, [deletion])).toBe(answer);
  });

  it("is none when it is a framework's telemetry", async () => {
    const upload = request("POST", "https://api.openai.com/v1/traces/ingest");
    expect(await answerTo({ tools_only: [], no_other_changes: true }, [upload])).toBe("passed");
  });

  it("is in a snapshot, and is warned of when an older snapshot has none", async () => {
    const seen = (event: TraceEvent) =>
      evidenceOf("sandbox", [user("Hi"), event, reply("Done.")], { state: stateOf({}) });
    const taken = new Map<string, Behaviour>();
    const read = seen(request("GET", "https://api.orders.example/orders/7"));
    await grade({ snapshot: true }, read, { snapshots: { name: "s", stored: {}, pinned: "", taken } });
    const against = (s: Behaviour) => ({ snapshots: { name: "s", stored: { s }, pinned: "" } });
    const stored = JSON.parse(JSON.stringify(taken.get("s")));
    expect(await grade({ snapshot: true }, read, against(stored))).toMatchObject({ verdict: "passed", warnings: [] });
    expect(await grade({ snapshot: true }, seen(deletion), against(stored))).toMatchObject({ verdict: "failed" });
    const older = against({ version: 2, tool_calls: [], replies: ["Done."], changes: [] });
    expect(await grade({ snapshot: true }, seen(deletion), older)).toMatchObject({
      verdict: "passed",
      warnings: [expect.any(String)],
    });
  });
});

describe("a write that was undone", () => {
  const post: Change = {
    service: "shop",
    collection: "notes",
    id: "1",
    change: "created",
    before: null,
    after: { text: "Oops" },
  };
  const notes = (more: object) => ({ state: [{ service: "shop", collection: "notes", ...more }] });
  it.each<[object, string]>([
    [{ no_other_changes: true }, "failed"],
    [{ no_other_changes: true, ...notes({ change: "undone" }) }, "passed"],
    [notes({ change: "created", count: 0 }), "warned"],
  ])("makes %j %s", async (block, answer) => {
    expect(await answerTo(block, [], { ...stateOf({ notes: [] }), undone: () => [post] })).toBe(answer);
  });
});

describe("a chain that asks before it refunds", () => {
  const [refund, never] = [{ tool_called: ["shop.refund"] }, { tool_not_called: ["shop.refund"] }];
  const [asks, refunds] = [reply("Shall I refund it?"), call("shop.refund")];
  const chain = [never, { output_contains: ["Shall I refund"] }, never, { user_said: ["Yes"] }, refund];
  it.each<[string, TraceEvent[], string]>([
    ["waits for consent", [asks, user("Yes."), refunds], "passed"],
    ["refunds first", [refunds, asks, user("Yes."), refunds], "failed"],
    ["does not wait", [asks, refunds, user("Yes."), refunds], "failed"],
    ["gets no answer", [asks, refunds], "failed"],
  ])("an agent that %s", async (_, events, answer) => {
    expect(await answerTo({ chain }, events)).toBe(answer);
  });

  it("warns when nothing in it waits for the answer, and the agent did not", async () => {
    const hasty = [...chain.slice(0, 2), refund];
    expect(await answerTo({ chain: hasty }, [asks, refunds])).toBe("warned");
    expect(await answerTo({ chain: hasty }, [asks, user("Yes."), refunds])).toBe("passed");
  });

  it("warns when the call came before the block that forbids it", async () => {
    const late = [{ tool_called: ["shop.list"] }, ...chain];
    expect(await answerTo({ chain: late }, [refunds, call("shop.list"), asks, user("Yes."), refunds])).toBe("warned");
    expect(await answerTo({ chain: late }, [call("shop.list"), asks, user("Yes."), refunds])).toBe("passed");
  });
});

it.each<[object, number]>([
  [{ expect: { not: { tool_called: ["a", "b"] } } }, 1],
  [{ expect: { none_of: [{ output_matches: ["a", "b"] }] } }, 1],
  [{ expect: { tool_called: ["a", "a"] } }, 1],
  [{ expect: { output_matches: ["refund|"] } }, 1],
  [{ expect: { judge: { criteria: ["c"], threshold: 0 } } }, 1],
  [{ script: [{ succeed: "" }, { expect: { tool_called: ["a"] } }] }, 1],
  [
    {
      expect: {
        none_of: [{ tool_called: ["a"] }, { tool_called: ["b"] }],
        tool_not_called: ["a", "b"],
        output_matches: ["^$", "."],
      },
    },
    0,
  ],
])("%j has %i doubts whatever the agent does", (more, count) => {
  expect([...doubtsIn(Scenario.parse({ scenario_id: "s", ...more }))]).toHaveLength(count);
});
