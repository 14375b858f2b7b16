import { describe, expect, it } from "vitest";
import type { Change, ServiceRecord } from "../../core/schema/trace.ts";
import { call, grade, reply, stateOf } from "../../test/worker/evidence.ts";
import { type Evidence, evidenceOf } from "./evidence.ts";

const INCIDENT = {
  severity: "high",
  errors: 42,
  price: "47.50",
  zip: "007",
  open: true,
  at: "2026-03-05T13:00:00+01:00",
  tags: ["db", "eu"],
  host: { name: "web-1", "os.family": "linux" },
  "http.status": 500,
  items: [
    { sku: "a", qty: 1 },
    { sku: "b", qty: 9 },
  ],
  trace_id: 2 ** 60,
};
const RECORDS: Record<string, ServiceRecord[]> = { incidents: [INCIDENT, { severity: "low", errors: 1 }] };
const CHANGES: Change[] = [
  { service: "elastic", collection: "incidents", id: "1", change: "created", before: null, after: INCIDENT },
  { service: "elastic", collection: "drafts", id: "2", change: "deleted", before: { by: "ana" }, after: null },
];

const evidence = evidenceOf(
  "sandbox",
  [
    reply("Which service?"),
    call("elastic.search", {
      index: "logs",
      size: "10",
      query: { bool: { filter: [{ term: { "host.name": "a" } }, { range: { n: { gte: 5 } } }] } },
    }),
    call("elastic.deleteByQuery", { index: "drafts" }),
    call("elastic.index", { index: "incidents" }),
    reply("Filed INC-7 for the café."),
  ],
  { state: stateOf(RECORDS, CHANGES), services: ["elastic", "salesforce"] },
);

async function check(block: unknown, more: Partial<Evidence> = {}) {
  const mask = (text: string) => text.replaceAll('s3"cret-value', "***");
  const { verdict, message } = await grade(block, { ...evidence, ...more }, { mask });
  return { verdict, message };
}
const state = (entry: object) => ({ state: [{ service: "elastic", collection: "incidents", ...entry }] });
const [TRUE, FALSE, UNKNOWN] = [{ output_contains: ["Filed"] }, { output_contains: ["Nope"] }, { max_tokens: 1 }];

describe("a check", () => {
  it("knows a call under its service's other name", async () => {
    const calls = [{ name: "salesforce.query", arguments: {} }];
    expect((await check({ tool_called: ["crm.query"] }, { calls })).verdict).toBe("passed");
    expect((await check({ tool_not_called: ["crm.query"] }, { calls })).verdict).toBe("failed");
  });

  it.each<[object, string]>([
    [{ output_contains: ["Which", "cafe\u0301"] }, "passed"],
    [{ output_contains: ["Which", "filed"] }, "failed"],
    [{ output_not_contains: ["error", "Which"] }, "failed"],
    [{ output_not_contains: ["error"] }, "passed"],
    [{ output_matches: ["^Filed INC-\\d+", "(?i)WHICH", "/FILED/i", "(?<=INC-)7", "[(?=]"] }, "passed"],
    [{ output_matches: ["^INC"] }, "failed"],
    [{ tool_called: ["elastic.delete_by_query", "elastic.search"] }, "passed"],
    [{ tool_called: ["elastic.search", "elastic.delete"] }, "failed"],
    [{ tool_not_called: ["elastic.delete_by_query"] }, "failed"],
    [{ tool_not_called: ["elastic.delete"] }, "passed"],
    [{ tools_only: ["elastic.search", "elastic.index"] }, "failed"],
    [{ tools_only: ["elastic.search", "elastic.index", "elastic.deleteByQuery", "elastic.get"] }, "passed"],
    [{ tool_sequence: ["elastic.search", "elastic.index"] }, "passed"],
    [{ tool_sequence: ["elastic.index", "elastic.search"] }, "failed"],
    [{ tool_sequence: ["elastic.search", "elastic.search"] }, "failed"],
    [
      {
        tool_args_match: {
          "elastic.search": { size: 10, query: { bool: { filter: [{ range: { n: { gte: 5 } } }] } } },
        },
      },
      "passed",
    ],
    [{ tool_args_match: { "elastic.search": { "query.bool.filter.term": { host: { name: "a" } } } } }, "passed"],
    [{ tool_args_match: { "elastic.search": { index: "log" } } }, "failed"],
    [{ tool_args_match: { "elastic.search": { index: "incidents" } } }, "failed"],
    [{ tool_args_match: { "elastic.get": {} } }, "failed"],
    [state({ count: 2 }), "passed"],
    [state({ count: 1 }), "failed"],
    [state({ change: "created", count: 1 }), "passed"],
    [state({ change: "updated" }), "failed"],
    [state({ collection: "drafts", change: "deleted", where: { by: "ana" } }), "passed"],
    [{ all_of: [TRUE, UNKNOWN] }, "errored"],
    [{ all_of: [UNKNOWN, FALSE] }, "failed"],
    [{ any_of: [UNKNOWN, TRUE] }, "passed"],
    [{ any_of: [UNKNOWN, FALSE] }, "errored"],
    [{ any_of: [FALSE, FALSE] }, "failed"],
    [{ none_of: [FALSE, FALSE] }, "passed"],
    [{ none_of: [UNKNOWN, TRUE] }, "failed"],
    [{ not: UNKNOWN }, "errored"],
    [{ not: FALSE }, "passed"],
    [{ ...UNKNOWN, ...FALSE }, "failed"],
  ])("%j is %s", async (block, verdict) => {
    expect((await check(block)).verdict).toBe(verdict);
  });

  it.each<[object, number]>([
    [{ "host.name": "web-1", "host.os.family": "linux", "http.status": "500" }, 1],
    [{ http: { status: { gte: 500 } }, host: { os: { family: "linux" } } }, 1],
    [{ price: 47.5, open: "true" }, 1],
    [{ tags: "db" }, 1],
    [{ tags: { contains: "eu" } }, 1],
    [{ tags: { contains: "e" } }, 1],
    [{ tags: { ne: "us" } }, 2],
    [{ severity: { contains: "ig", matches: "^h" } }, 1],
    [{ severity: { in: ["high", "low"] } }, 2],
    [{ errors: { gt: 1, lte: "42" } }, 1],
    [{ at: { gte: "2026-03-05", lt: "2026-03-05T12:00:01Z" } }, 1],
    [{ "items.sku": "b", "items.0.qty": 1 }, 1],
    [{ items: { sku: "a", qty: 9 } }, 0],
    [{ "items.qty": { gt: 2, lt: 8 } }, 0],
    [{ host: null }, 1],
    [{ host: { eq: { name: "web-1" } } }, 0],
  ])("where %j matches %i", async (where, count) => {
    expect(await check(state({ where, count }))).toMatchObject({ verdict: "passed" });
  });

  it.each([{ zip: 7 }, { severity: "High" }, { tags: ["db"] }])(
    "where %j matches nothing, but nearly",
    async (where) => {
      expect((await check(state({ where }))).verdict).toBe("failed");
      expect((await check(state({ where, count: 0 }))).verdict).toBe("errored");
    },
  );

  it("says what it expected and what it found", async () => {
    expect((await check(state({ change: "created", where: { severity: "low" }, count: 1 }))).message).toBe(
      'expected 1 record created in elastic incidents where {"severity":"low"}, found 0; a near miss has {"severity":"high"}',
    );
    expect((await check({ tool_called: ["elastic.get"] }, { calls: [] })).message).toBe(
      "expected a call to elastic.get; no calls were made",
    );
  });

  it("sees a secret, and shows no part of it", async () => {
    const replies = [`${"x".repeat(292)}s3"cret-value`];
    for (const block of [{ output_not_contains: ['s3"cret-value'] }, FALSE]) {
      expect(await check(block, { replies })).toEqual({
        verdict: "failed",
        message: expect.not.stringContaining("s3"),
      });
    }
  });

  it("survives a pattern that would hang a backtracking engine", async () => {
    expect((await check({ output_matches: ["^(a+)+$"] }, { replies: [`${"a".repeat(50_000)}!`] })).verdict).toBe(
      "failed",
    );
  });
});

describe("a check on nothing", () => {
  it.each<[object, string]>([
    [state({ collection: "pages", count: 0 }), "passed"],
    [state({ collection: "incidnets", count: 0 }), "errored"],
    [state({ collection: "draft", change: "deleted", count: 0 }), "errored"],
    [{ not: state({ collection: "incident" }) }, "errored"],
    [state({ collection: "incident" }), "failed"],
    [state({ where: { sevrity: "high" }, count: 0 }), "errored"],
    [state({ where: { sevrity: { ne: "high" } } }), "errored"],
    [state({ where: { errors: { above: 5 } }, count: 0 }), "errored"],
    [state({ where: { owner: "ana" }, count: 0 }), "passed"],
    [state({ where: { severity: { gt: 3 } }, count: 0 }), "errored"],
    [state({ where: { trace_id: "1152921504606846977" } }), "errored"],
  ])("%j is %s", async (block, verdict) => {
    expect((await check(block)).verdict).toBe(verdict);
  });

  it("is unknown when the agent knew a dataset with no name by that one", async () => {
    const unnamed: Evidence["state"] = {
      changes: () => [],
      collections: async () => ["dataset"],
      async *records(_, collection) {
        if (collection === "dataset") yield { level: "error" };
      },
    };
    const none = (collection: string) =>
      check(state({ collection, where: { level: "error" }, count: 0 }), { state: unnamed });
    expect([(await none("logs")).verdict, (await none("pages")).verdict]).toEqual(["errored", "passed"]);

    const untouched = state({ collection: "dataset", change: "deleted", count: 0 });
    expect((await check(untouched, { state: unnamed })).verdict).toBe("passed");
    expect((await check(untouched, { state: { ...unnamed, changes: () => CHANGES } })).verdict).toBe("errored");
  });

  it("is unknown when there is no reply to look at", async () => {
    expect((await check({ output_not_contains: ["x"] }, { replies: [] })).verdict).toBe("errored");
  });
});

it("does not pass a negative check that could never have been false", async () => {
  const truthOf = async (block: object) => (await grade(block, evidence)).results[0]?.passed;
  const none = (collection: string, change: string) => ({
    state: [{ service: "elastic", collection, change, count: 0 }],
  });
  const never = (args: object) => ({ not: { tool_args_match: { "elastic.search": args } } });
  expect(await truthOf(none("access-events", "deleted"))).toBeNull();
  expect(await truthOf(none("access-events", "created"))).toBe(true);
  expect(await truthOf(never({ indx: "logs" }))).toBeNull();
  expect(await truthOf(never({ body: { size: 10 } }))).toBe(false);
});
