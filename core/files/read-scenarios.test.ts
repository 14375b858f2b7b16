import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { describeProblem } from "../schema/error.ts";
import { Scenario } from "../schema/scenario.ts";
import { readScenarios } from "./read-scenarios.ts";
import { expandScenario } from "./variables.ts";

const START = "scenario_id: s\ninput: hi\n";

/** As a run gets them: read by the CLI, sent as JSON, parsed and expanded by the API. */
function read(text: string, file = "s.yaml") {
  const { scenarios, problems } = readScenarios(file, text);
  const sent = scenarios.map(({ scenario }) => Scenario.parse(JSON.parse(JSON.stringify(scenario))));
  expect(sent).toEqual(scenarios.map(({ scenario }) => scenario));
  return {
    scenarios: sent.flatMap(expandScenario) as any[],
    said: problems.map((problem) => `${problem.severity} ${describeProblem(problem)}`),
  };
}

describe("a scenario file", () => {
  it("holds one, a list, or several documents", () => {
    const ids = (text: string, file?: string) => read(text, file).scenarios.map((scenario) => scenario.scenario_id);
    expect(ids("title: Où est l'été?\ninput: hi")).toEqual(["où_est_l_été"]);
    expect(ids("- {id: a, input: x}\n- {id: 007, input: x}\n---\nid: c\ninput: x\n---\n")).toEqual(["a", "007", "c"]);
    expect(ids('[\n\t{"scenario_id": "a", "input": "x"}\n]', "s.json")).toEqual(["a"]);
  });

  it("folds short forms", () => {
    const { scenarios, said } = read(`
title: Outage
tags: oncall
now: 2026-03-05 12:00
actors: [{name: Ana, objectives: [{objective: One}, Two], answers: {when: which, say: 4892}}]
state: {crm: {accounts: }}
faults: [{tool: stripe.refunds.create, type: error, status: "503"}]
assertions: {statements: [Told when]}
script:
  - user: {alert: disk}
    expect: {output_contains: 47.50}
  - user:
  - proceed: "3"
  - judge: Polite
  - succeed
expect:
  any_of: {tool_called: elastic.search, judge: Helpful}
  state: {service: CRM, collection: accounts, count: "0"}
`);
    expect(said).toEqual([]);
    expect(scenarios[0]).toMatchObject({
      tags: ["oncall"],
      now: "2026-03-05T12:00:00Z",
      actors: [{ objectives: ["One", "Two"], answers: [{ when: "which", say: "4892" }] }],
      state: { salesforce: { accounts: [] } },
      faults: [{ status: 503 }],
      assertions: ["Told when"],
      script: [
        { user: { alert: "disk" } },
        { expect: { output_contains: ["47.50"] } },
        { user: null },
        { proceed: 3 },
        { judge: ["Polite"] },
        { succeed: "" },
      ],
      expect: {
        any_of: [{ tool_called: ["elastic.search"] }, { judge: { criteria: ["Helpful"], threshold: 0.7 } }],
        state: [{ service: "salesforce", count: 0 }],
      },
    });
  });

  it("reads the older form", () => {
    const { scenarios, said } = read(`
scenario_id: old
personas: [{name: Bo, description: A buyer, objectives: [Buy], initial_message: Hello}]
context: A sale is on.
success_criteria: [Bought]
`);
    expect(said).toEqual([]);
    expect(scenarios[0]).toMatchObject({
      actors: [{ name: "Bo", role: "A buyer" }],
      initial_turn: { actor: "Bo", action: "Hello" },
      environment: { description: "A sale is on." },
      assertions: ["Bought"],
    });
  });

  it("keeps the digits of codes and long ids", () => {
    const row =
      "{zip: 01234, id: 9007199254740993, tel: +15550100, sha: 12e45, hex: 0x1F, n: -12, price: 47.50, big: 1e6}";
    expect(read(`${START}state: {elastic: {a: [${row}]}}`).scenarios[0].state.elastic.a).toEqual([
      {
        zip: "01234",
        id: "9007199254740993",
        tel: "+15550100",
        sha: "12e45",
        hex: "0x1F",
        n: -12,
        price: 47.5,
        big: 1e6,
      },
    ]);
  });

  it.each([
    [
      "expect:\n  output_contain: x",
      'error s.yaml:4: expect.output_contain: unknown check; did you mean "output_contains"?',
    ],
    [
      "expect:\n  not:\n    state: [{service: a, collection: b, cuont: 0}]",
      'error s.yaml:5: expect.not.state[0].cuont: unknown key; did you mean "count"?',
    ],
    ["expects:\n  output_contains: x", 'error s.yaml:3: expects: unknown key; did you mean "expect"?'],
    ["output_contains: x", "error s.yaml:3: output_contains: unknown key; a check belongs under `expect`"],
    ["afterwards: {tool_called: x}", "error s.yaml:3: afterwards: unknown key; checks go under `expect`"],
    ["environment:\n  expect: {output_contains: x}", "error s.yaml:4: environment.expect: unknown key"],
    ["note: x", "warning s.yaml:3: note: unknown key, ignored"],
    ["expect: {}", "warning s.yaml:3: expect: is empty"],
    ["expect: {tool_not_called: []}", "error s.yaml:3: expect.tool_not_called: is empty"],
    ["expect: {output_contains: ''}", "error s.yaml:3: expect.output_contains: is empty"],
    ["expect:\n  output_contains: #1", "error s.yaml:4: expect.output_contains: has no value"],
    [
      "expect:\n  output_contains: order #4892",
      'warning s.yaml:4: expect.output_contains: "#4892" is read as a comment',
    ],
    ["expect: {all_of: [{}]}", "error s.yaml:3: expect.all_of[0]: is empty"],
    ["expect: {output_matches: '(a'}", "expect.output_matches: not a valid regular expression"],
    ["expect: {output_matches: 'a(?!b)'}", "lookahead is not supported"],
    ["expect: {output_matches: '(a)\\1'}", "backreferences are not supported"],
    [
      "expect:\n  state:\n  - service: a\n    collection: b\n    where:\n      n: {$gt: 1}",
      'error s.yaml:8: expect.state[0].where.n.$gt: unknown operator; did you mean "gt"?',
    ],
    ["expect: {state: {service: a, collection: b, where: {n: {in: 3}}}}", "where.n.in: expected a list"],
    [
      "script:\n  - user: a\n  - expect:\n      max_steps: many",
      "error s.yaml:6: script[1].expect.max_steps: expected a number",
    ],
    ["script:\n  - user: a\n  - expect:", "error s.yaml:5: script[1].expect: is empty"],
    ["script:\n  - usr: a", 'error s.yaml:4: script[0].usr: unknown step; did you mean "user"?'],
    ["script:\n  - hello", "error s.yaml:4: script[0]: expected a step"],
    ["script:\n  - succeed\n  - expect: {output_contains: a}", "error s.yaml:5: script[1]: would never be checked"],
    ["each: []", "error s.yaml:3: each: has no rows"],
    ["now: 2026-02-30", "error s.yaml:3: now: expected a time"],
    [
      "variables: {amount: 1}\ntitle: ${amuont}",
      'error s.yaml:4: title: ${amuont} is not in `variables` or `each`; did you mean "amount"?',
    ],
    ["variables: {a: 'x${a}'}", "${a} is defined by itself"],
    ["expect: {output_contains: [${a}]}", 'put quotes around "${…}"'],
  ])("places the mistake in %j", (text, message) => {
    expect(read(START + text).said).toEqual([expect.stringContaining(message)]);
  });

  it("needs a name, and something to say", () => {
    expect(read("input: hi").said).toEqual([expect.stringContaining("needs a scenario_id or a title")]);
    expect(read("title: T").said).toEqual([expect.stringContaining("has nothing to say or aim for")]);
  });

  it("places a mistake in JSON", () => {
    expect(read('{\n"title": "a",\n"input": "b",\n}', "s.json").said).toEqual([
      expect.stringContaining("s.json:4: not valid JSON"),
    ]);
  });

  it("reports on any text, and never throws", () => {
    const keys = [
      "expect",
      "script",
      "state",
      "each",
      "variables",
      "not",
      "user",
      "where",
      "actors",
      "any_of",
      "constructor",
      "a",
    ];
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 4 },
        fc.constantFrom(null, true, 0, "", "x", "${a}"),
        fc.array(tie("value"), { maxLength: 2 }),
        fc.dictionary(fc.constantFrom(...keys), tie("value"), { maxKeys: 3 }),
      ),
    }));
    const shaped = fc
      .dictionary(fc.constantFrom(...keys), value, { maxKeys: 3 })
      .map((rest) => JSON.stringify({ id: "s", input: "x", ...rest }));
    fc.assert(
      fc.property(fc.oneof(shaped, fc.string()), (text) => {
        const { scenarios, said } = read(text);
        return scenarios.length + said.length > 0;
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});

describe("variables and each", () => {
  it("give a scenario a row, and a lone reference keeps its type", () => {
    const { scenarios, said } = read(`
scenario_id: refund
variables: {n: 1, order: {id: A7}, line: "Refund $\${amount} of \${order.id}"}
each: [{amount: 47.50}, {amount: 99, n: 2}, {amount: 99, n: 2}]
input: \${line}
max_turns: \${n}
expect:
  output_contains: \${amount}
  state: [{service: s, collection: c, where: {amount: "\${amount}"}, count: "\${n}"}]
`);
    expect(said).toEqual([]);
    expect(scenarios.map((one) => one.scenario_id)).toEqual([
      "refund[amount=47.50]",
      "refund[amount=99,n=2]",
      "refund[3]",
    ]);
    expect(scenarios[0]).toMatchObject({
      input: "Refund $47.50 of A7",
      max_turns: 1,
      expect: { output_contains: ["47.50"], state: [{ where: { amount: 47.5 }, count: 1 }] },
    });
    expect(scenarios[1].expect.state[0].count).toBe(2);
  });

  it("leave alone what is escaped, or is no name", () => {
    const { scenarios } = read("id: s\nvariables: {v: '\\${HOME}'}\ninput: '\\${PATH} ${v} ${jndi:ldap://x} \\${2}'");
    expect(scenarios[0].input).toBe("${PATH} ${HOME} ${jndi:ldap://x} \\${2}");
  });
});
