import { describe, expect, it } from "vitest";
import { scenarioOf, targetOf } from "../../test/worker/written.ts";
import { Grader } from "../schema/grader.ts";
import { modelSettings } from "../schema/models.ts";
import type { PreflightContext } from "./checks.ts";
import type { Finding, ServiceFacts } from "./finding.ts";
import { inspectGrader } from "./models.ts";
import { inspectScenario } from "./scenario.ts";
import { fakesFor } from "./services.ts";
import { inspectTarget } from "./target.ts";

const CATALOGUE: ServiceFacts[] = [
  { name: "stripe", operations: ["refunds.create"], collections: ["refunds"], settings: ["WEBHOOK_URL"] },
  { name: "postgres", operations: ["select"], collections: "open", settings: [] },
];
const channels = [{ type: "http", url: "http://localhost:8008/chat" }];
const agent = { entry_point: "node agent.js" };
const models = modelSettings({ SOUNDSTAGE_MODEL: "judge", OPENAI_BASE_URL: "http://127.0.0.1/v1" }, {});
const attached = { agent: {}, services: [] };

function contextOf(written: object = {}, more: Partial<PreflightContext> = {}) {
  const target = targetOf({ agent, services: ["stripe", "postgres"], actor: { channels }, ...written });
  return { target, fakes: fakesFor(target, CATALOGUE), models, ...more };
}
const lines = (findings: Iterable<Finding>) =>
  [...findings].map(({ kind, field, message }) => `${kind} ${field}: ${message}`);

describe("a scenario", () => {
  const said = (scenario: object, target?: object, more?: Partial<PreflightContext>) =>
    lines(inspectScenario(scenarioOf({ scenario_id: "s", input: "hi", ...scenario }), contextOf(target, more)));

  it("that is sound gets no finding", () => {
    const state = [{ service: "stripe", collection: "refunds", change: "created" }];
    const faults = [{ tool: "stripe.refunds.*", type: "error", status: 503 }];
    expect(said({ faults, assertions: ["Polite"], expect: { state, tool_called: "stripe.refunds.create" } })).toEqual(
      [],
    );
    const dotted = { model_replies: [{ text: "ok" }], expect: { tool_not_called: "orders.cancel" } };
    expect(said(dotted)).toEqual([]);
  });

  it.each<[object, RegExp, object?]>([
    [{ expect: { tool_not_called: "stripe.refunds.*" } }, /^mistake .*not as a pattern/],
    [{ expect: { tool_not_called: "refund, cancel" } }, /^mistake .*write a list: \[refund, cancel\]/],
    [{ expect: { tool_not_called: "refund()" } }, /^mistake .*write refund$/],
    [{ expect: { tool_not_called: "select" } }, /^remark .*the service's is/],
    [{ expect: { tool_not_called: "refund" } }, /^lack .*cannot see the calls of an attached agent/, attached],
    [{ expect: { no_other_changes: true } }, /^lack .*no change could be seen/, { services: [] }],
    [{ expect: { tools_only: [] } }, /^lack .*no call is sure to be seen/, { services: [] }],
    [
      { expect: { state: [{ service: "stripe", collection: "refund", count: 0 }] } },
      /^mistake .*did you mean "refunds"/,
    ],
    [
      { expect: { state: [{ service: "postgres", collection: "orders*", count: 0 }] } },
      /^mistake .*not one collection/,
    ],
    [{ input: undefined, script: [{ user: "hi" }, { expect: { max_memory_mb: 9 } }] }, /^mistake .*has stopped/],
    [{ input: undefined, script: [{ expect: { output_contains: "a" } }] }, /^mistake .*never speaks/],
    [{ script: [{ user: "hello" }] }, /^remark .*input: is not sent/],
    [{ faults: [{ tool: "stripe.charges.*", type: "error" }] }, /^mistake .*fits no operation/],
    [{ faults: [{ tool: "refund", type: "error" }] }, /^mistake .*cannot be reached/],
    [{ faults: [{ tool: "stripe.*", type: "error", status: 200 }] }, /^mistake .*400 or more/],
    [{ faults: [{ tool: "postgres.select", type: "corrupt" }] }, /^lack .*cannot be corrupted/],
    [{ faults: [{ tool: "stripe.*", type: "error" }] }, /^lack .*attached agent/, attached],
    [{ quality: { threshold: 0.7 } }, /^mistake .*write threshold: 70$/],
    [{ stop_when_certain: true }, /^mistake .*no assertions/],
    [{ model_replies: [{ text: "ok" }] }, /^lack .*attached agent/, attached],
    [{ actors: [{ name: "Bo", schema: { type: "object" } }] }, /^mistake .*type: entity/],
    [{ trace: "a.json", faults: [{ tool: "stripe.*", type: "error" }] }, /^mistake .*needs an agent/],
  ])("with %j is reported", (scenario, finding, target) => {
    expect(said(scenario, target)).toEqual([expect.stringMatching(finding)]);
  });

  it("needs no model in a replay, but for a service's brief", () => {
    const replay = (scenario: object) => said(scenario, {}, { models: "replayed" });
    expect(replay({ assertions: ["Polite"] })).toEqual([]);
    expect(replay({ briefs: { stripe: "One refund" } })).toEqual([expect.stringContaining("run it live once")]);
  });
});

it.each<[object, RegExp]>([
  [{ agent: { ...agent, environment: { HOME: "/root" } } }, /^remark .*the sandbox sets it/],
  [{ actor: { channels, config: { MAX_TURN: "2" } } }, /^remark .*did you mean "MAX_TURNS"/],
  [{ services: [{ name: "stripe", port: 8008 }] }, /^mistake .*already the port/],
  [{ services: [{ name: "stripe", dataset: "a.csv" }] }, /^mistake .*takes no dataset/],
  [{ services: [{ name: "stripe", config: { WEBHOOK_URL: "shop.example/a" } }] }, /^mistake .*expected a URL/],
  [{ services: [{ name: "strpe", dns_aliases: ["a.example"] }] }, /^remark .*played by a model.*"stripe"/],
])("a target with %j is reported", (written, finding) => {
  const context = contextOf(written);
  expect(lines(inspectTarget(context.target, { variables: {}, shell: {} }, context))).toEqual([
    expect.stringMatching(finding),
  ]);
});

it("reports a grader that would score nothing, and a threshold that would decide nothing", () => {
  const tone = { type: "score_model", messages: [{ role: "user", content: "Score the trace." }], threshold: 0.5 };
  const grader = Grader.parse({ type: "multi", graders: { tone }, calculate_output: "tone" });
  expect(lines(inspectGrader(grader, contextOf()))).toEqual([
    expect.stringContaining("only the outer grader"),
    expect.stringContaining("no message uses {{ trace }}"),
  ]);
});
