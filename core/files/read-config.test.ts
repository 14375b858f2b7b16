import { describe, expect, it } from "vitest";
import { z } from "zod";
import { Target } from "../schema/config.ts";
import { describeProblem } from "../schema/error.ts";
import { Scenario } from "../schema/scenario.ts";
import { readConfig } from "./read-config.ts";

const CHANNEL = "actor: {channels: [{type: http, url: 'http://localhost:8008/chat'}]}\n";

function read(content: string | Uint8Array) {
  const { targets, problems } = readConfig("c.yaml", content);
  const all = [...problems, ...targets.flatMap((target) => target.problems)];
  for (const { target } of targets) {
    if (target) expect(Target.parse(JSON.parse(JSON.stringify(target)))).toEqual(target);
  }
  return {
    names: targets.map(({ name }) => name),
    target: targets[0]?.target as any,
    said: all.map((problem) => `${problem.severity} ${describeProblem(problem)}`),
  };
}

describe("a config", () => {
  it("gets its defaults", () => {
    expect(read(CHANNEL).target).toEqual({
      agent: { code_path: "/app", port: 8008, environment: {} },
      services: [],
      egress: "allow",
      actor: {
        config: {},
        channels: [
          {
            type: "http",
            url: "http://localhost:8008/chat",
            method: "POST",
            headers: {},
            request: { message_field: "message", session_field: "session_id", static_fields: {} },
            response: { type: "json", message_field: "response", session_field: "session_id", chunk_event: "message" },
          },
        ],
      },
    });
  });

  it("folds the other spellings", () => {
    const { target, said, names } = read(`
version: 1.0
desk:
  services:
    - crm
    - {name: google/calendar, dns_aliases: WWW.Example.com, port: "8003"}
    - {name: elastic, dataset: logs.csv, config: {api_key: k}}
  persona:
    init: {type: http, request: {url: "http://localhost:8008/login"}}
    modality: {type: http, method: put, url: "http://localhost:8008/{id}", response: {type: sse, done_data: [DONE]}}
    config: {max_turns: 4}
  agent:
    port: "8008"
    environment: {ZIP: 01234, V: 1.10, ID: 12345678901234567890, ON: True, BLANK: }
`);
    expect([names, said]).toEqual([["desk"], []]);
    expect(target.services).toMatchObject([
      { name: "salesforce" },
      { name: "calendar", dns_aliases: ["www.example.com"], port: 8003 },
      { name: "elastic", dataset: { path: "logs.csv" }, config: { API_KEY: "k" } },
    ]);
    expect(target.actor).toMatchObject({
      init: { method: "GET", url: "http://localhost:8008/login" },
      channels: [{ method: "PUT", response: { done_data: "[DONE]" } }],
      config: { MAX_TURNS: "4" },
    });
    expect(target.agent.environment).toEqual({
      ZIP: "01234",
      V: "1.10",
      ID: "12345678901234567890",
      ON: "True",
      BLANK: "",
    });
  });

  it("posts an init that has a body", () => {
    const text = "services:\nactor: {init: {url: 'http://a/x', body: {}}, modality: {url: 'http://a/'}}";
    expect(read(text).target.actor.init.method).toBe("POST");
  });

  it.each([
    ["{type: ws, url: 'ws://localhost:1/?t={token}', visible_types: [message], nudge_after: 90}", { nudge_after: 90 }],
    [
      "{type: cli, command: [bot, --level, 3], message_arg: --say}",
      { command: ["bot", "--level", "3"], timeout_seconds: 600 },
    ],
    ["{type: function, callable: 'app.main:reply'}", { callable: "app.main:reply" }],
    ["{type: email, email_address: a@b.test, poll_interval: '10'}", { agent_inbox: "a@b.test", poll_interval: 10 }],
    ["{type: voice, url: 'ws://localhost:1'}", { protocol: "binary" }],
    ["{type: voice_ws, url: 'ws://localhost:1', protocol: json}", { protocol: "json" }],
    ["{type: browser-use, url: 'http://localhost:1'}", { type: "browser-use" }],
  ])("reads the channel %s", (channel, wanted) => {
    const { target, said } = read(`actor: {channels: [${channel}]}`);
    expect(said).toEqual([]);
    expect(target.actor.channels[0]).toMatchObject(wanted);
  });

  it("shares settings between targets through anchors", () => {
    const { names, target, said } = read(
      `base: &base\n  agent: {port: 1}\n  egress: deny\na:\n  egress: allow\n  <<: *base\n  ${CHANNEL}b:\n  <<: *base\n  ${CHANNEL}`,
    );
    expect([names, said]).toEqual([["a", "b"], []]);
    expect(target).toMatchObject({ agent: { port: 1 }, egress: "allow" });
  });

  it.each([
    [`${CHANNEL}agent:\n  prot: 1`, 'warning c.yaml:3: agent.prot: unknown key, ignored; did you mean "port"?'],
    [`${CHANNEL}agent:\n  port: high`, 'error c.yaml:3: agent.port: expected a number, found "high"'],
    [
      "t:\n  persona:\n    modality:\n      type: http\n      url: localhost:1",
      "error c.yaml:5: t.persona.modality.url: expected a URL",
    ],
    [
      "actor:\n  channels:\n    - type: htp",
      /c.yaml:3: actor.channels\[0\].type: expected one of.*did you mean "http"/,
    ],
    ["actor:\n  channels:\n    - type: http", "error c.yaml:3: actor.channels[0].url: is missing"],
    ["t:\n  agent: {port: 1}", "error c.yaml:1: t.actor.channels: the target has no channel"],
    [`${CHANNEL}egress:\n  - a.example\n  - https://b.example/`, "error c.yaml:4: egress[1]: expected a host"],
    [`${CHANNEL}egress: denny`, "error c.yaml:2: egress: expected allow, deny or a list of hosts"],
    [`egress: deny\nt:\n  ${CHANNEL}`, "error c.yaml:1: egress: belongs inside a target"],
    [`${CHANNEL}persona: {}`, "error c.yaml:2: persona: means the same as actor"],
    [`${CHANNEL}egress: deny\negress: allow`, "error c.yaml:3: egress: is given twice, first on line 2"],
    ["actor:\n  modality: {type: cli, command: [a], message_arg: -m, message_stdin: true}", "at most one of"],
    ["agent:\n\tport: 1", "error c.yaml:2: not valid YAML: indent with spaces"],
    ["agent:\n\u00a0\u00a0port: 1", "non-breaking spaces"],
    ["agent: &a {name: *a}", "an alias contains itself"],
    ["agent: *nobody", "no anchor &nobody"],
    ["# nothing", "error c.yaml:1: has no target"],
  ])("places the mistake in %j", (text, message) => {
    expect(read(text).said).toEqual([
      typeof message === "string" ? expect.stringContaining(message) : expect.stringMatching(message),
    ]);
  });

  it("stops aliases that multiply", () => {
    const levels = Array.from({ length: 12 }, (_, n) => `l${n + 1}: &l${n + 1} [${Array(9).fill(`*l${n}`)}]`);
    expect(read(`l0: &l0 x\n${levels.join("\n")}`).said).toEqual([expect.stringContaining("aliases expand too far")]);
    expect(read(`# ${"x".repeat(10_000_000)}`).said).toEqual([expect.stringContaining("is over 10 MB")]);
  });

  it("never guesses a code page silently", () => {
    const named = (bytes: string) => read(Buffer.from(`${CHANNEL}agent: {name: ${bytes}}`, "latin1")).said;
    expect(named("Caf\xe9")).toEqual(["warning c.yaml:2: is not UTF-8, so it was read as Windows-1252"]);
    for (const bytes of ["\xcf\xf0\xe8\xe2\xe5\xf2", "Caf\xc3\xa9 Caf\xe9"]) {
      expect(named(bytes)).toEqual([expect.stringMatching(/^error c.yaml:2: .*save the file as UTF-8/)]);
    }
  });
});

it("gives both formats a JSON Schema", () => {
  expect(JSON.stringify(z.toJSONSchema(Target, { io: "input" }))).toContain("chunk_filter_field");
  expect(JSON.stringify(z.toJSONSchema(Scenario, { io: "input" }))).toContain("#/$defs/Expect");
});
