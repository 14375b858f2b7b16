import { expect, it } from "vitest";
import { Target } from "../../core/schema/config.ts";
import { describeProblem } from "../../core/schema/error.ts";
import { Scenario } from "../../core/schema/scenario.ts";
import { preflight } from "./preflight.ts";

const http = { type: "http", url: "http://localhost:8008/chat" };
const agent = { entry_point: "node agent.js" };

function said(target: object, ...scenarios: object[]): string[] {
  return preflight(
    Target.parse({ agent, services: [{ name: "elastic" }], actor: { channels: [http] }, ...target }),
    scenarios.map((scenario) => Scenario.parse({ scenario_id: "s", input: "hi", ...scenario })),
    { variables: { BLANK_KEY: "" }, shell: { SET: "x" } },
  ).map((problem) => `${problem.severity} ${describeProblem(problem)}`);
}

it("lets through what can run", () => {
  const checks = {
    tool_not_called: ["elastic.delete_by_query"],
    state: [{ service: "elastic", collection: "any", count: 0 }],
  };
  expect(said({ agent: { ...agent, environment: { A: "${SET}${PORT}${B:-}" } } }, { expect: checks })).toEqual([]);
});

it.each<[object, string]>([
  [{ agent: { ...agent, environment: { A: "${B}" } } }, "error agent.environment.A: B is not set"],
  [
    { actor: { channels: [{ type: "voice_ws", url: "ws://localhost:8008", language: "de" }] } },
    "error actor.channels[0].language: pocketsphinx hears only English",
  ],
  [{ actor: { channels: [http, http] } }, "error actor.channels: a target has one channel"],
  [
    { actor: { channels: [http], config: { MAX_TURNS: "${SET}" } } },
    "error actor.config.MAX_TURNS: expected a whole number",
  ],
  [{ services: [{ name: "elasticsearch" }] }, 'there is no fake of elasticsearch; did you mean "elastic"?'],
  [{ services: [{ name: "shop", openapi: "shop.yaml" }] }, "error services[0].openapi"],
  [{ services: [{ name: "shop", description: "A shop" }] }, "have a model play it at the hosts in `dns_aliases`"],
  [
    { services: [{ name: "elastic", config: { SHARDS: 2 } }] },
    "error services[0].config.SHARDS: the elastic fake does not read",
  ],
  [{ services: [{ name: "elastic" }, { name: "elastic" }] }, "error services[1].name: elastic is listed twice"],
  [{ agent: { ...agent, environment: { A: "${BLANK_KEY}" } } }, "error variables.BLANK_KEY: is an empty secret"],
  [{ agent: {} }, "warning services: has no effect"],
])("reports the target %j", (target, message) => {
  expect(said(target, {})).toEqual([expect.stringContaining(message)]);
});

it.each<[object, string]>([
  [{ faults: [{ tool: "elastic.serach", type: "error" }] }, '.faults[0].tool: "elastic.serach" is not an operation'],
  [{ trace: "a.json", expect: { no_other_changes: true } }, ".expect.no_other_changes:"],
  [{ briefs: { elastic: "b" } }, ".briefs.elastic:"],
  [{ assertions: ["Polite"] }, ".assertions:"],
  [
    { input: undefined, actors: [{ objectives: ["Buy"] }] },
    ": with no script, playing the actors needs a model; set SOUNDSTAGE_MODEL",
  ],
  [{ script: [{ user: null }] }, ".script[0].user:"],
  [{ script: [{ proceed: 2 }] }, ".script[0].proceed:"],
  [{ script: [{ judge: [] }] }, ".script[0].judge:"],
  [
    { script: [{ expect: { any_of: [{ not: { max_memory_mb: 1 } }] } }] },
    ".script[0].expect.any_of[0].not.max_memory_mb: is known only",
  ],
  [{ state: { stripe: {} } }, ".state.stripe: stripe is not among the target's services"],
  [
    { expect: { tool_not_called: ["elastic.serach"] } },
    '.expect.tool_not_called[0]: "elastic.serach" is not an operation of elastic; did you mean "elastic.search"?',
  ],
  [
    { expect: { tool_not_called: ["elastc.search"] } },
    '.expect.tool_not_called[0]: unknown service "elastc"; did you mean "elastic"?',
  ],
  [
    { expect: { state: [{ service: "elastic", collection: "logs-*", count: 0 }] } },
    '.expect.state[0].collection: "logs-*" is not one collection',
  ],
])("refuses the scenario %j", (scenario, message) => {
  expect(said({}, scenario)).toEqual([expect.stringContaining(`error scenarios["s"]${message}`)]);
});

it("refuses checks on calls that cannot be seen", () => {
  const scenario = { expect: { output_contains: ["a"], tool_not_called: ["elastic.search"] } };
  expect(said({ agent: {}, services: [] }, scenario)).toEqual([expect.stringMatching(/^error .*attached agent/)]);
  expect(said({ services: [] }, scenario)).toEqual([expect.stringMatching(/^error .*elastic is not among/)]);
});

it("refuses two scenarios with one id", () => {
  expect(said({}, {}, {})).toEqual([expect.stringContaining('two scenarios have the id "s"')]);
});

const FAKES = {
  services: ["slack", "zendesk-support", "stripe", "calendar", "email", "salesforce"].map((name) => ({ name })),
};
const looking = (service: string, collection: string, where: object) => ({
  expect: { state: [{ service, collection, where, count: 0 }] },
});

it.each<[string, string, object, string]>([
  ["slack", "messages", { room: "general" }, 'never have the field "room"'],
  ["zendesk-support", "tickets", { stage: { ne: "solved" } }, 'never have the field "stage"'],
  ["zendesk-support", "tickets", { status: { in: ["open", "resolved"] } }, 'is never "resolved"'],
  ["stripe", "subscriptions", { status: "cancelled" }, 'did you mean "canceled"?'],
  ["stripe", "refunds", { ammount: 500 }, 'did you mean "amount"?'],
  ["calendar", "events", { status: "canceled" }, 'did you mean "cancelled"?'],
  ["email", "sent", { recipient: "a@example.com" }, 'never have the field "recipient"'],
  ["salesforce", "Case", { Stauts: "Closed" }, 'did you mean "Status"?'],
])("refuses a check on %s %s where %j", (service, collection, where, message) => {
  expect(said(FAKES, looking(service, collection, where))).toEqual([expect.stringContaining(message)]);
});

it.each<[string, string, object]>([
  ["slack", "users", { "profile.email": "a@example.com" }],
  ["zendesk-support", "tickets", { status: "hold", priority: null }],
  ["stripe", "disputes", { status: "prevented", "metadata.order": "7" }],
  ["stripe", "payment_methods", { type: "sepa_debit" }],
  ["email", "labels", { color: "red" }],
  ["salesforce", "Case", { Status: "Waiting on legal", Tier__c: "Gold" }],
])("lets through a check on %s %s where %j", (service, collection, where) => {
  expect(said(FAKES, looking(service, collection, where))).toEqual([]);
});

it.each([
  ["elastic.*", "not as a pattern"],
  ["refund, cancel", "write a list: [refund, cancel]"],
  ["orders.lookup", "function:orders.lookup"],
])("refuses the tool name %s", (tool, message) => {
  expect(said({}, { expect: { tool_not_called: [tool] } })).toEqual([expect.stringContaining(message)]);
});

it.each<[string, object, object]>([
  ["function:orders.lookup", {}, {}],
  ["orders.lookup", { services: [{ name: "llm-proxy" }] }, {}],
  ["orders.lookup", {}, { model_replies: [{ text: "Hello." }] }],
])("takes %s for a function, given %j and %j", (tool, target, scenario) => {
  expect(said(target, { ...scenario, expect: { tool_not_called: [tool] } })).toEqual([]);
});

it("refuses a quality threshold that is written as a share", () => {
  expect(said({}, { quality: { threshold: 0.8 } })).toContainEqual(
    expect.stringMatching(/^error .*quality\.threshold/),
  );
});
