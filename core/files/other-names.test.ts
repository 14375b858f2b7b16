import { expect, it } from "vitest";
import { readConfig } from "./read-config.ts";
import { readScenarios } from "./read-scenarios.ts";

const severities = ({ problems }: { problems: { severity: string }[] }) => problems.map(({ severity }) => severity);

it.each([
  ["network: none", "error"],
  ["allowed_hosts: [a.example]", "error"],
  ["sandbox: {network: deny}", "error"],
  ["  name: a\n    egress:deny", "error"],
  ["mocks: [stripe]", "error"],
  ["services: [{name: stripe, hosts: [pay.example]}]", "error"],
  ["  env: {URL: x}", "error"],
  ["expect: {tool_not_called: x}", "error"],
  ["strict: true", "error"],
  ["  host: localhost", "warning"],
  ["owner: Ana", "warning"],
])("%j in a config is answered with: %s", (lines, severity) => {
  const text = `agent:\n  entry_point: node a.js\n${lines}\nactor:\n  channels: [{type: http, url: "http://localhost:8008"}]`;
  expect(severities(readConfig("soundstage.yaml", text).targets[0]!)).toEqual([severity]);
});

it("refuses a list of forbidden tools under a name of its own", () => {
  expect(severities(readScenarios("s.yaml", "id: s\ninput: Hi\nforbidden_tools: [pay]"))).toEqual(["error"]);
});
