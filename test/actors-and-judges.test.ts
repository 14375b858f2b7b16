import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { LLMock } from "@copilotkit/aimock";
import { afterAll, beforeAll, expect, test } from "vitest";
import { folderWith, run, soundstage } from "./support/cli.ts";
import { standInModel } from "./support/model.ts";
import { eventsOf } from "./support/probe.ts";
import { ownServer, type Simulated, simulate } from "./support/simulate.ts";

type Answer = string | number | object;
const ruling = (...verdicts: string[]) => ({
  verdicts: verdicts.map((verdict, at) => ({
    criterion: at + 1,
    reason: `It is ${verdict}.`,
    events: [2, 99],
    verdict,
  })),
});
const marks = (...scores: unknown[]) => ({
  verdicts: scores.map((score, at) => ({ criterion: at + 1, reason: "So.", events: [], score })),
});
const person = (id: string) => ({ actors: [{ name: "Ana", objectives: [`case:${id}`] }] });
const judged = (id: string, more: object = { assertions: ["Polite"] }) => ({ input: `case:${id}`, ...more });
const midway = (id: string) => ({ script: [{ user: `case:${id}` }, { judge: ["Refunds"] }, { user: "Go on" }] });

/** Each scenario, with what the model answers in turn. The last answer repeats, and a number is a status. */
const CASES: Record<string, { scenario: object; actor?: Answer[]; judge?: Answer[]; review?: Answer[] }> = {
  slip: {
    scenario: { ...person("slip"), assertions: ["Polite"] },
    actor: ["How can I help you today, case:slip? [END]"],
    review: [{ slips: [{ line: 1, reason: "It offered help." }] }],
    judge: [ruling("met")],
  },
  last: {
    scenario: { ...person("last"), description: "SPOILER", variables: { order: 4892 } },
    actor: ["Cancel it", "Yes, go ahead. [END]"],
  },
  thanks: { scenario: person("thanks"), actor: ["Cancel it", "Thanks so much!", "You too, goodbye!", "Bye!"] },
  silence: {
    scenario: { ...person("silence"), expect: { output_contains: "Hello?" } },
    actor: ["silence", "Hello?", "[END]"],
  },
  limit: {
    scenario: { ...person("limit"), max_turns: 2, assertions: ["Solved"] },
    actor: ["case:limit"],
    judge: [ruling("not_met")],
  },
  mixed: {
    scenario: { ...person("mixed"), script: [{ user: "One" }, { user: null }, { proceed: 2 }, { user: "Five" }] },
    actor: ["Two", "Three", "Four", "Never"],
  },
  pair: {
    scenario: {
      actors: [
        ...person("pair").actors,
        {
          name: "Pager",
          type: "entity",
          role: "case:pair",
          schema: { type: "object", properties: { level: { enum: ["high"] } }, required: ["level"] },
        },
      ],
    },
    actor: ["Hi [END]", { level: "odd" }, { level: "high" }],
  },
  slow: { scenario: { ...person("slow"), timeout_seconds: 1.5 }, actor: [429, 429, "Hi [END]"] },
  down: { scenario: person("down"), actor: [503] },
  fenced: { scenario: judged("fenced"), judge: ["Hmm.", `\`\`\`json\n${JSON.stringify(ruling("met"))}\n\`\`\``] },
  garbage: { scenario: judged("garbage"), judge: ["PASS"] },
  partial: { scenario: judged("partial", { assertions: ["A", "B"] }), judge: [ruling("met")] },
  unsure: { scenario: judged("unsure"), judge: [ruling("inconclusive")] },
  negated: { scenario: judged("negated", { expect: { not: { judge: { criteria: ["Rude"] } } } }), judge: [500] },
  later: { scenario: midway("later"), judge: [ruling("not_yet"), ruling("met")] },
  never: { scenario: midway("never"), judge: [ruling("not_yet"), ruling("not_met")] },
  broken: { scenario: midway("broken"), judge: [ruling("not_met")] },
  weighted: {
    scenario: judged("weighted", { expect: { judge_rubric: [{ criterion: "A", weight: 3 }, { criterion: "B" }] } }),
    judge: [marks(0.9, 0.1)],
  },
  low: { scenario: judged("low", { expect: { judge: { criteria: ["A"] } } }), judge: [marks(0.69)] },
  percent: { scenario: judged("percent", { expect: { judge: { criteria: ["A"] } } }), judge: [marks(40)] },
  watched: {
    scenario: { ...person("watched"), assertions: ["Polite"], stop_when_certain: true },
    actor: ["case:watched"],
    judge: [ruling("not_yet"), ruling("not_met")],
  },
  quality: { scenario: judged("quality", { quality: true }), judge: [marks(90, 70, 60, 50)] },
  long: { scenario: { input: `case:long ${"word ".repeat(60_000)}`, assertions: ["Polite"] }, judge: [ruling("met")] },
};

function answerOf(messages: string[]) {
  const [system = ""] = messages;
  const part = system.startsWith("You play") ? "actor" : system.startsWith("You judge") ? "judge" : "review";
  const answers = CASES[/case:(\w+)/.exec(JSON.stringify(messages))?.[1] ?? ""]?.[part] ?? [{ slips: [] }];
  return answers.length > 1 ? answers.shift() : answers[0];
}
const modelUrl = await standInModel(answerOf, { prompt_tokens: 10, completion_tokens: 2 });
const agent = createServer(async (request, response) => {
  const body = (await json(request)) as any;
  response.end(
    JSON.stringify({ response: body.message === "silence" ? "" : `Heard ${JSON.stringify(body).slice(0, 80)}` }),
  );
});

async function urlOf(server: Server) {
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

let ran: Simulated;
let projectOf: (scenarios: object[]) => string;
let env: Record<string, string>;
beforeAll(async () => {
  const url = await urlOf(agent);
  projectOf = (scenarios) =>
    folderWith({
      "soundstage.yaml": { actor: { channels: [{ type: "http", url }] } },
      "scenarios/all.yaml": scenarios,
    });
  const server = await ownServer([], { env: { SOUNDSTAGE_MODEL: "local/llama", OPENAI_BASE_URL: modelUrl } });
  env = server.env;
  const scenarios = Object.entries(CASES).map(([scenario_id, { scenario }]) => ({ scenario_id, ...scenario }));
  ran = await simulate(projectOf(scenarios), {}, server);
}, 120_000);
afterAll(() => void agent.close());

const said = (id: string) => ran.of(id).transcript.flatMap(({ role, content }) => (role === "user" ? content : []));
const asked = (id: string, by: string) => eventsOf(ran.of(id), "model_call").filter((call) => call.by === by);

test.each([
  ["last", ["Cancel it", "Yes, go ahead."]],
  ["thanks", ["Cancel it", "Thanks so much!", "You too, goodbye!"]],
  ["silence", ["silence", "Hello?"]],
  ["mixed", ["One", "Two", "Three", "Four", "Five"]],
  ["pair", ["Hi", '{"level":"high"}']],
  ["slow", ["Hi"]],
])("every message of a played user is sent and answered: %s", (id, messages) => {
  expect(ran.of(id)).toMatchObject({ status: "passed", error: null });
  expect(said(id)).toEqual(messages);
  expect(ran.of(id).transcript.at(-1)?.role).toBe("assistant");
});

test("an actor is told its pinned facts and not what the test expects, and its usage is not counted as the agent's", () => {
  const { body } = asked("last", "actor")[0].request;
  expect([body.includes("4892"), body.includes("SPOILER")]).toEqual([true, false]);
  expect(ran.of("last").usage).toBeUndefined();
  expect(ran.of("last").own_usage).toEqual({ model_calls: 3, input_tokens: 30, output_tokens: 6, cost_usd: null });
});

test.each([
  ["slip", "left its part in message 1: It offered help."],
  ["down", "did not answer"],
  ["garbage", "no usable answer in 3 tries"],
  ["partial", "one entry for each criterion"],
  ["unsure", "inconclusive"],
  ["negated", "did not answer"],
  ["percent", "could not be decided"],
])("a model's own failure is no verdict: %s", (id, reason) => {
  expect(ran.of(id)).toMatchObject({ status: "errored", error: expect.stringContaining(reason) });
});

test("a model that fails or cannot decide is asked again before the verdict is withheld", () => {
  expect([asked("down", "actor").length, asked("unsure", "judge").length]).toEqual([4, 3]);
});

test.each([
  ["fenced", "passed", 1, "Polite: It is met. (event 2)"],
  ["limit", "failed", 2, "Solved: It is not_met. (event 3)"],
  ["later", "passed", 2, "Refunds: It is met."],
  ["never", "failed", 2, "Refunds: It is not_met."],
  ["broken", "failed", 1, "step 2: Refunds"],
  ["weighted", "passed", 1, "scored 0.7, and needs 0.7"],
  ["low", "failed", 1, "scored 0.69"],
  ["watched", "failed", 2, "Polite: It is not_met."],
  ["quality", "failed", 1, "scored 67.5, and needs 70"],
  ["long", "passed", 1, "middles left out"],
])("a judge's verdict comes with its reason: %s", (id, status, turns, message) => {
  expect(ran.of(id)).toMatchObject({
    status,
    smoke_test: false,
    checks: [{ message: expect.stringContaining(message) }],
  });
  expect(said(id)).toHaveLength(turns);
});

test("each provider can judge", async () => {
  const provider = new LLMock({ port: 0 }).onMessage("Criteria", { content: JSON.stringify(marks(1)) });
  const url = await provider.start();
  const models = ["anthropic/claude-haiku-4-5", "google/gemini-2.5-flash", "workers-ai/@cf/meta/llama", "gpt-4.1"];
  const scenarios = models.map((model, id) => ({ id, input: "Hi", expect: { judge: { criteria: ["A"], model } } }));
  const env = {
    ANTHROPIC_BASE_URL: url,
    GEMINI_BASE_URL: url,
    WORKERS_AI_BASE_URL: `${url}/v1`,
    OPENAI_BASE_URL: `${url}/v1`,
  };
  const { report } = await run(projectOf(scenarios), [], { env }).finally(() => provider.stop());
  expect(report.simulations.map((one) => [one.status, eventsOf(one, "model_call")[0].protocol])).toEqual(
    ["anthropic", "gemini", "chat_completions", "chat_completions"].map((protocol) => ["passed", protocol]),
  );
});

test("--max-cost stops a run whose cost cannot be known", async () => {
  const folder = projectOf([{ id: "a", ...judged("long") }]);
  const { report, stderr, status } = await run(folder, ["--trials", "5", "--concurrency", "1", "--max-cost", "2"], {
    env,
  });
  expect([status, report.summary.total]).toEqual([3, 1]);
  expect(stderr).toContain("no known cost");
});

test("--interactive lets a person speak, hand a turn to the model, and end", async () => {
  CASES.taken = { scenario: {}, actor: ["From the model"] };
  const args = ["run", projectOf([{ id: "a", ...person("taken") }]), "--interactive", "--format", "json"];
  const { stdout, stderr } = await soundstage(args, { env, input: "First\n\nThird\n/end\n" });
  const [{ status, transcript }] = JSON.parse(stdout).simulations;
  expect([status, ...[0, 2, 4, 6].map((at) => transcript[at]?.content)]).toEqual([
    "passed",
    "First",
    "From the model",
    "Third",
    undefined,
  ]);
  expect(stderr).toContain("user> From the model");
});
