import { LLMock } from "@copilotkit/aimock";
import { afterAll, beforeAll, expect, test } from "vitest";
import { folderWith, run, soundstage } from "./support/cli.ts";
import { probeProject } from "./support/probe.ts";
import { runShared, sharedServer } from "./support/shared-server.ts";

const python = (body: string, more = {}) => ({ type: "python", source: `def grade(trace):\n  ${body}`, ...more });
const SEARCHES = python('print("noise"); return sum(e["type"] == "tool_call" for e in trace) / 4');
const TONE = {
  type: "score_model",
  messages: [{ role: "user", content: "{% for e in trace %}{{ e.type }} {% endfor %}{{ trace }}" }],
};
const project = (graders: Record<string, unknown>) =>
  probeProject({
    config: { services: [{ name: "elastic" }] },
    agent: { environment: { AGENTS_OWN: "1" } },
    scenarios: { a: { input: "await elastic().ping(); return 1", settle_ms: 0 } },
    files: Object.fromEntries(Object.entries(graders).map(([name, grader]) => [`graders/${name}.yaml`, grader])),
  });

const provider = new LLMock({ port: 0 });
let env: Record<string, string>;
beforeAll(async () => {
  provider.onMessage(/^message tool_call message .*elastic\.ping/, { content: '{"reason":"Curt.","score":0.5}' });
  env = { SOUNDSTAGE_MODEL: "gpt-4.1", OPENAI_BASE_URL: `${await provider.start()}/v1` };
});
afterAll(() => provider.stop());

test("graders score a simulation, and only one with a threshold decides it", async () => {
  const both = { type: "multi", graders: { calls: SEARCHES, tone: TONE } };
  const { of, status } = await run(
    project({
      alone: python('import os; return "AGENTS_OWN" in os.environ or os.path.exists("probe.cjs")'),
      function: {
        ...both,
        calculate_output: 'def calculate_output(scores):\n  return scores["calls"] + scores["tone"]',
        threshold: 0.75,
      },
      formula: { ...both, calculate_output: "calls * tone" },
      tone: TONE,
    }),
    [],
    { env },
  );
  expect(of("a").scores).toMatchObject([
    { name: "alone", score: 0 },
    { name: "formula", score: 0.125 },
    { name: "function", score: 0.75 },
    { name: "tone", score: 0.5, reason: "Curt." },
  ]);
  expect([status, of("a").checks.length, of("a").smoke_test]).toEqual([0, 1, false]);
});

test("a grader that throws, hangs or gives no score leaves no verdict", async () => {
  const { of } = await runShared(
    project({
      a: python("return 1 / 0"),
      b: python("while True: __import__('time').sleep(0.1)"),
      c: python("return 80"),
      d: python("pass"),
    }),
  );
  expect(of("a").status).toBe("errored");
  expect(of("a").scores?.map(({ reason }) => reason)).toEqual([
    "ZeroDivisionError: division by zero (line 2)",
    "it ran for more than 10 s",
    "it gave 80, and a score is a number from 0 to 1",
    "it gave null, and a score is a number from 0 to 1",
  ]);
}, 60_000);

test("a stored run is graded again by a set's graders, with no agent", async () => {
  const remote = { env: (await sharedServer()).env };
  const first = await run(project({ old: python("return 1", { threshold: 1 }) }), [], remote);
  const set = folderWith({
    "scenarios/a.yaml": { id: "a", input: "never sent" },
    "graders/new.yaml": { ...SEARCHES, threshold: 0.5 },
  });
  await soundstage(["scenarios", "push", set, "--set", "stricter"], remote);
  const again = await soundstage(
    ["runs", "regrade", first.report.run_id, "--set", "stricter", "--format", "json"],
    remote,
  );
  expect([first.status, again.status]).toEqual([0, 1]);
  expect(JSON.parse(again.stdout).simulations).toMatchObject([
    { transcript: first.of("a").transcript, checks: [{ passed: false, message: "new scored 0.25, and needs 0.5" }] },
  ]);
}, 60_000);
