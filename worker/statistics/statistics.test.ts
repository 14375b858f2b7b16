import { describe, expect, it } from "vitest";
import { readScenarios } from "../../core/files/read-scenarios.ts";
import { statusOfComparison } from "../../core/reports/status.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import { compare } from "./compare.ts";
import { coverageOf } from "./coverage.ts";
import { diffOf } from "./diff.ts";
import { distributionOf } from "./distribution.ts";
import { groupFailures } from "./failures.ts";
import { acrossScenarios, wilson } from "./interval.ts";
import { measure } from "./measure.ts";
import { noiseTest } from "./noise.ts";
import { tallyOf } from "./tally.ts";
import { trendOf } from "./trend.ts";

const STATUS = { p: "passed", f: "failed", e: "errored" } as const;

function trials(scenario_id: string, letters: string, more: (at: number) => object = () => ({})): SimulationResult[] {
  return [...letters].map((letter, at) => ({
    ...{ id: `${scenario_id}${at}`, run_id: "run", scenario_id, title: null, trial: at + 1, error: null },
    ...{ status: STATUS[letter as "p"], smoke_test: false, duration_ms: 100 },
    ...{ transcript: [], tool_calls: [], checks: [], changes: [], notes: [], ...more(at) },
  }));
}
const runOf = (scenarios: Record<string, string>) => ({
  run_id: "run",
  simulations: Object.entries(scenarios).flatMap(([id, letters]) => trials(id, letters)),
});
const near = (value: number) => expect.closeTo(value, 5);
const counts = (passed: number, failed: number) => ({ passed, failed });

describe("agrees with SciPy and NumPy on", () => {
  it("Wilson's interval", () => {
    expect(wilson(84 / 200, 200)).toEqual({ low: near(0.353736), high: near(0.489279) });
    expect(wilson(0, 3)).toEqual({ low: 0, high: near(0.561497) });
    expect(wilson(1, 3)).toEqual({ low: near(0.438503), high: 1 });
  });

  it("a distribution", () => {
    expect(distributionOf([120, 80, 95, null, 300, 110, 101, 99])).toEqual({
      ...{ count: 7, unknown: 1, mean: near(129.285714), median: 101, min: 80, max: 300 },
      ...{ p95: near(246), p99: near(289.2), stddev: near(76.29267) },
    });
  });

  it("Fisher's and McNemar's tests", () => {
    expect(noiseTest([[counts(9, 1), counts(3, 7)]])).toEqual({ p_value: near(0.019767), isWorse: true });
    expect(noiseTest([[counts(600, 400), counts(550, 450)]]).p_value).toEqual(near(0.026636));
    const [pass, fail] = [counts(1, 0), counts(0, 1)];
    expect(noiseTest([[pass, fail], [pass, pass], ...Array(7).fill([fail, pass])])).toEqual({
      p_value: near(0.0703125),
      isWorse: false,
    });
  });
});

it("gives the p-value that listing every shuffle within scenarios gives", () => {
  const { p_value } = compare(runOf({ a: "pppp", b: "pppf", c: "pppp" }), runOf({ a: "ppff", b: "ppff", c: "pfff" }));
  expect(p_value).toEqual(near(0.034257));
});

it("counts trials that always agree as one scenario each", () => {
  const tallies = ["p", "f"].map((letter) => tallyOf(trials("a", letter.repeat(50))));
  expect(acrossScenarios(tallies)).toEqual({ low: near(0.094531), high: near(0.905469) });
  expect(acrossScenarios(tallies.slice(1))).toBeNull();
});

it("leaves warm-up and errored trials out of budgets, and cannot decide one on an unknown figure", () => {
  const usage = { model_calls: 1, input_tokens: 5, output_tokens: 5, cost_usd: null };
  const results = trials("a", "fppep", (at) => ({
    duration_ms: [9000, 100, 200, 9000, 300][at],
    usage: { ...usage, cost_usd: at === 1 ? null : 0.01 },
    scores: [{ name: "tone", score: 0.7 }],
  }));
  const budgets = {
    latency_ms: { mean: 199, max: 300 },
    tokens: { max: 10 },
    cost_usd: { max: 1 },
    score: { mean: 0.7, min: 0.8 },
  };
  const measured = measure(results, [{ scenario_id: "a", warmup: 1, budgets }], false);
  expect(measured.budgets.map(({ passed, value }) => [value, passed])).toEqual([
    [200, false],
    [300, true],
    [10, true],
    [null, null],
    [0.7, true],
    [0.7, false],
  ]);
  expect(measured.statistics.scenarios).toMatchObject([{ flaky: true, pass_rate: 0.75, errored: 1 }]);
  const unseen = measure(results, [{ scenario_id: "a", budgets: { tool_calls: { max: 0 } } }], true);
  const allWarm = measure(results, [{ scenario_id: "a", warmup: 5, budgets: { turns: { max: 9 } } }], false);
  expect([...unseen.budgets, ...allWarm.budgets].map(({ passed }) => passed)).toEqual([null, null]);
});

it("takes what a recording does not show as unknown", () => {
  const { metrics } = measure(
    trials("a", "p", () => ({ unseen: ["time", "calls"] })),
    [],
    false,
  ).statistics;
  expect(metrics).toMatchObject({
    latency_ms: { mean: null, unknown: 1 },
    tool_calls: { mean: null },
    turns: { count: 1 },
  });
});

it.for(["budgets: {latency_ms: {p59: 1}}", "budgets: {latency: {p95: 1}}", "budget: {turns: {max: 1}}"])(
  "refuses %s",
  (line) => {
    expect(readScenarios("a.yaml", `title: A\ninput: Hi\n${line}`).problems).toContainEqual(
      expect.objectContaining({ severity: "error", line: 3 }),
    );
  },
);

it.for([
  ["p", "f", "newly_failing", "failed"],
  ["pppp", "ppfe", "newly_failing", "failed"],
  ["pf", "ff", "newly_failing", "failed"],
  ["", "f", "newly_failing", "failed"],
  ["e", "f", "newly_failing", "failed"],
  ["pppf", "ppff", "worse", "passed"],
  ["pppppppppf", "pppfffffff", "worse", "failed"],
  ["f", "p", "newly_passing", "passed"],
  ["ff", "pf", "better", "passed"],
  ["f", "f", "unchanged", "passed"],
  ["e", "p", "added", "passed"],
  ["f", "e", "errored", "errored"],
  ["ff", "pe", "errored", "errored"],
  ["f", "", "missing", "errored"],
] as const)("calls %j then %j %s, and the comparison %s", ([before, after, change, status]) => {
  const comparison = compare(runOf({ a: before }), runOf({ a: after }));
  expect([comparison.scenarios[0]?.change, statusOfComparison(comparison)]).toEqual([change, status]);
});

it("finds a regression in many small drops, and no pass in a run that was cut short", () => {
  const all = (letters: string) => runOf(Object.fromEntries([..."abcdefghijklmnop"].map((id) => [id, letters])));
  expect(compare(all("pppf"), all("ppff"))).toMatchObject({ regressed: true, significant: true });
  expect(statusOfComparison(compare(runOf({ a: "pp" }), { ...runOf({ a: "p" }), planned: 2 }))).toBe("errored");
});

it("calls a trend only past a tenth, in the direction that suits the figure", () => {
  const directions = [
    trendOf("latency_ms", [100, 100, 110, 110]),
    trendOf("latency_ms", [100, null, 5000, 111]),
    trendOf("pass_rate", [0, 0.5]),
    trendOf("cost_usd", [2, 1]),
    trendOf("score", [null, 1]),
  ].map(({ direction }) => direction);
  expect(directions).toEqual(["stable", "degrading", "improving", "improving", null]);
});

it("groups failures that differ only in their figures, and keeps errors apart", () => {
  const failing = (message: string) => ({ checks: [{ name: "state", passed: false, message }] });
  const groups = groupFailures([
    ...trials("a", "e", () => ({ error: "The agent never started." })),
    ...trials("b", "ffp", (at) => failing(`expected a refund of ch_${at}, found ${at}`)),
    ...trials("c", "f", () => failing("expected a ticket, found 0")),
  ]);
  expect(groups.map(({ status, cause, simulation_ids }) => [status, cause, simulation_ids])).toEqual([
    ["failed", "state: expected a refund of …", ["b0", "b1"]],
    ["errored", "The agent never started", ["a0"]],
    ["failed", "state: expected a ticket", ["c0"]],
  ]);
});

it("lists the tools and operations that nothing called", () => {
  const tool_calls = ["look_up", "shop.orders.get"].map((name) => ({ name, arguments: {} }));
  const shop = { name: "shop", operations: ["login", "orders.get", "orders.cancel"], handshakes: ["login"] };
  expect(coverageOf([{ tool_calls, offered_tools: ["look_up", "escalate"] }], [shop])).toEqual([
    { service: null, reached: ["look_up"], unreached: ["escalate"] },
    { service: "shop", reached: ["orders.get"], unreached: ["orders.cancel"] },
  ]);
});

it("parts two trials at a real difference, not at an id that each made up", () => {
  const trial = (...texts: string[]) => ({
    ...{ scenario_id: "a", trial: 1, status: "passed" as const },
    trace: texts.map((content) => ({ type: "message" as const, role: "assistant" as const, content, at: 0 })),
  });
  const before = trial("Made re_1aaaaaaaaaaaaaaaa", "Looked", "Refunded", "Bye");
  expect(diffOf(before, trial("Made re_2bbbbbbbbbbbbbbbb", "Declined", "Bye"))).toMatchObject({
    shared_steps: 1,
    rows: [
      { before: "Agent: Looked", after: "Agent: Declined", same: false },
      { before: "Agent: Refunded", after: null, same: false },
      { before: "Agent: Bye", after: "Agent: Bye", same: true },
    ],
  });
});
