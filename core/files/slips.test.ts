import { describe, expect, it } from "vitest";
import { describeProblem } from "../schema/error.ts";
import { readConfig } from "./read-config.ts";
import { readExpect } from "./read-expect.ts";
import { readScenarios } from "./read-scenarios.ts";
import { expandScenario } from "./variables.ts";

/** As a run gets it: read from the file, and then expanded again by the API. */
function read(text: string) {
  const { scenarios, problems } = readScenarios(
    "s.yaml",
    `id: s\n${/^(input|script)/.test(text) ? "" : "input: hi\n"}${text}`,
  );
  const [scenario] = scenarios.flatMap((one) => expandScenario(JSON.parse(JSON.stringify(one.scenario))));
  const errors = problems.filter(({ severity }) => severity === "error").map(describeProblem);
  return { scenario: scenario as any, problems, errors };
}
const state = (where: string, count = 0) =>
  `expect:\n  state:\n    service: a\n    collection: b\n    count: ${count}\n    where:${where}`;

describe("a check that cannot mean what was meant", () => {
  it.each([
    [state(" {id: 7, kind:gift}"), "write kind: gift"],
    [state(" {kind=gift}"), "write kind: gift"],
    [state(" {body: Thanks, Ana}"), "write body: 'Thanks, Ana'"],
    [state(" {total: 1,200}"), "write total: '1,200'"],
    [state("\n      room: #sales"), "write room: '#sales'"],
    [state("\n      room:"), "write room: null"],
    [state("\n      room: {ne: }"), "write ne: null"],
    [state("\n      room:\n        in:\n          - a\n          - #sales"), "write '#sales'"],
    [`each:\n  - room: #sales\n${state(' {room: "${room}"}')}`, "write room: '#sales'"],
    ["expect:\n  tool_args_match:\n    pay:\n      to:", "write to: null"],
    ["faults: [{tool: a.b, type: error, args: {id: }}]", "write id: null"],
    ["script:\n  - {user: Yes, go on}", "write user: 'Yes, go on'"],
    ['expect: {output_matches: "\\bpaid\\\\s"}', "write output_matches: '\\bpaid\\s'"],
    ['expect: {output_not_contains: "\\bpaid\\b"}', "use a pattern"],
    ['expect: {custom: "!/\\bx/.test(trace.output)"}', "is a backspace"],
    [state(' {body: {matches: "\\bx"}}'), "write matches: '\\bx'"],
    ['actors: [{answers: [{when: "\\bid", say: x}]}]', "write when: '\\bid'"],
    ["expect:\n  custom: ! trace.output.length", "write custom: '! trace.output.length'"],
    ["expect:\n  output_not_contains:\n    - paid\n      - sent", '"- sent" is read as more of "paid"'],
  ])("is refused with its correction: %j", (text, correction) => {
    expect(read(text).errors).toEqual([expect.stringContaining(correction)]);
  });

  it.each([
    "variables:\n  a: 1\n  expect: {output_contains: x}",
    "variables:\n  a: 1\n  assertions: [Is polite]",
    "title: ${a.id}\nvariables:\n  a:\n    id: 1\n    expect: {max_steps: 1}",
    "each:\n  - a: 1\n    tool_called: x",
    "stubs:\n  /a:\n    total: 1\n    expect: [{not: {tool_called: x}}]",
    "state: {a: {b: [{id: 1, expect: {state: {service: a, collection: b}}}]}}",
    "actors:\n  - knowledge:\n      a: {b: {no_other_changes: true}}",
    "actors:\n  - objectives:\n      - objective: Buy\n        expect: {output_contains: x}",
    "assertions:\n  statements: [Is polite]\n  expect: {output_contains: x}",
    "model_replies: [{tool_calls: [{name: a, arguments: {expect: {tool_called: a}}}]}]",
    "script:\n  - user:\n      kind: alert\n      expect: {output_contains: x}",
    "script:\n  - user: a\n  - judge:\n      criteria: [b]\n      expect: {output_contains: x}",
    "script:\n  - user: |\n      Hello\n      - expect:\n          output_contains: x",
    "description: >\n  About\n  expect: {tool_called: x}",
    "expect:\n  judge: |\n    Is polite\n    tool_not_called: x",
    state("\n      id: 1\n      output_contains: x"),
    "expect:\n  tool_args_match:\n    pay:\n      to: a\n      no_other_changes: true",
  ])("is refused where something swallowed it: %j", (text) => {
    expect(read(text).errors).toEqual([expect.stringMatching(/checks nothing|is not read/)]);
  });
});

it.each([
  ["expect:\n  output_contains: ticket #12", "write 'ticket #12'"],
  ["input: Close ticket #12", "write 'Close ticket #12'"],
  ["expect: {output_contains: [$1,200]}", "write '$1,200'"],
  ["assertions: [It asks first, and never pays]", "write 'It asks first, and never pays'"],
  ["expect: {not: {output_matches: [0-9]}}", "'[0-9]'"],
  ["expect: {not: {output_matches: '\\\\d+'}}", "'\\d+'"],
  ['expect: {output_not_contains: "C:\\files"}', "'C:\\files'"],
  ["expect:\n  output_not_contains: “paid”", "'paid'"],
  ["expect:\n  output_not_contains: paid, sent", "['paid', 'sent']"],
  ["expect:\n  output_not_contains:\n    Paid\n    Sent", "['Paid', 'Sent']"],
  ["expect:\n  output_not_contains: |\n    - paid\n    - sent", "not a list"],
  [state("\n      body: >\n        Paid\n"), "write >-"],
  [state("\n      kind: gift,"), "the , is part of the value"],
  ["x-notes:\n  by: Ana\n  expect: {output_contains: x}", "checks nothing"],
  ["script:\n  - user: a\n  - judge: {criteria: [b], threshold: 0.9}", "is not read"],
  ["expect:\n  tool_args_match:\n    pay:", "any call matches"],
  ['variables: {pin: 12}\nexpect: {output_not_contains: "{{pin}}"}', "write ${pin}"],
  ["variables: {amount: 1}\neach: [{amout: 2}]\ntitle: ${amount}", 'did you mean "amount"'],
  ["expect: {}", "checks nothing"],
])("a doubtful check carries one warning into its results: %j", (text, warning) => {
  const { scenario, problems } = read(text);
  expect(scenario.warnings).toEqual([expect.stringContaining(warning)]);
  expect(problems).toMatchObject([{ severity: "warning" }]);
});

it("carries the warning of a variable that was cut into the check that uses it", () => {
  const { scenario } = read("variables:\n  what: ticket #12\nexpect:\n  output_contains: Closed ${what}");
  expect(scenario.warnings).toEqual([expect.stringMatching(/^expect.output_contains: "#12" is read as a comment/)]);
});

it.each([
  state(" {room: null, owner: ~, id: {in: [101,102]}}"),
  state("\n      body: |\n        one\n        two\n", 1),
  "expect:\n  output_contains: [paid, sent] # both\n  tool_called: a.b # why\n  max_steps: 3 #few",
  "expect:\n  output_not_contains: Sorry, I cannot",
  'expect: {output_not_contains: ["\\e[", "a\\nb", "\\0"], output_matches: ["\\\\bx", \'\\bx\']}',
  "each: [{expect: {output_contains: a}}]\nexpect: ${expect}",
  "each: [{tool_called: a}]\nexpect:\n  tool_called: ${tool_called}",
  "x-shared: &shared\n  expect: {output_contains: a}\n<<: *shared",
  "stubs: {/a: {expect: rain, state: open, max_tokens: 5, any_of: [1]}}",
  "state: {a: {b: [{expect: {state: open}, owner: }]}}",
  "input: |\n  What I\n  expect: a refund",
  "script: [{user: a}, {succeed}]",
])("a sound scenario gets no remark: %j", (text) => {
  const { scenario, problems } = read(text);
  expect([problems, scenario.warnings]).toEqual([[], undefined]);
});

it("searches for text as it was typed", () => {
  const { scenario } = read(`${state(" {a: {contains: 12.50}, b: {matches: 404}, c: {contains: 7}, d: 12.50}")}
  output_not_contains: >
    was paid
  output_contains: |+
    kept
`);
  expect(scenario.expect).toMatchObject({
    state: [{ where: { a: { contains: "12.50" }, b: { matches: "404" }, c: { contains: 7 }, d: 12.5 } }],
    output_not_contains: ["was paid"],
    output_contains: ["kept\n"],
  });
});

it("reads a file of checks by the same rules", () => {
  expect(readExpect("e.yaml", "tool_args_match: {pay: {to:Ana}}").problems).toMatchObject([
    { severity: "error", message: expect.stringContaining("write to: Ana") },
  ]);
  expect(
    readExpect("e.yaml", "expect:\n  output_contains: ticket #12\n  output_not_contains: >\n    paid\n"),
  ).toMatchObject({
    expect: { output_not_contains: ["paid"] },
    warnings: [expect.stringContaining("ticket #12")],
  });
});

describe("a safety setting", () => {
  const CHANNEL = "actor: {channels: [{type: http, url: 'http://localhost:8008'}]}\n";
  const severities = (text: string) => {
    const { targets, problems } = readConfig("c.yaml", text);
    return [...problems, ...targets.flatMap((target) => target.problems)].map(({ severity }) => severity);
  };

  it.each([
    "egrees: deny",
    "Egress: [a.example]",
    "egress_policy: none",
    "network: deny",
    "egress: # deny",
    "agent:\n  egress: deny",
    "agent:\n  environment:\n    A: b\n    egress: deny",
    "agent:\n  entry_point: |\n    node a.js\n    egress: deny",
    "services:\n  - name: stripe\n    egress: deny",
    "x-notes:\n  by: Ana\n  egress: deny",
    "services: [{name: elastic, dns_alias: [a.example]}]",
    "service: [stripe]",
    "agent: {entrypoint: node a.js}",
    "agent: {enviroment: {A: b}}",
  ])("is never ignored: %j", (text) => {
    expect(severities(CHANNEL + text)).toEqual(["error"]);
  });

  it("is not ignored beside named targets", () => {
    expect(severities(`egres: deny\nmine:\n  ${CHANNEL}`)).toEqual(["error"]);
  });

  it("is not confused with other keys", () => {
    expect(severities(`${CHANNEL}regression: true\nagent: {environment: {EGRESS: deny}}`)).toEqual(["warning"]);
  });
});
