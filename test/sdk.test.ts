import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tool as langChainTool } from "@langchain/core/tools";
import { generateText, stepCountIs, tool } from "ai";
import { MockLanguageModelV3 } from "ai/test";
import {
  agent,
  checkTrace,
  defineTask,
  fail,
  judge,
  loadTrace,
  message,
  proceed,
  simulate,
  startService,
  succeed,
  user,
  wrapTool,
} from "soundstage";
import Stripe from "stripe";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { folderWith, listening } from "./support/cli.ts";
import { standInModel } from "./support/model.ts";

const KEY = "key-of-the-sdk-tests-0123456789";
const dataDir = folderWith();
let url: string;
let caseRounds = 0;

const ANSWERS: [RegExp, (prompt: string) => unknown][] = [
  [/^Check lines/, () => ({ slips: [] })],
  [
    /^<evidence>/,
    (prompt) => {
      const verdict = prompt.includes('"name":"pay"') ? "met" : "not_met";
      return { verdicts: [{ criterion: 1, reason: "By the calls.", events: [], verdict }] };
    },
  ],
  [/^The conversation has not begun/, () => "Pay Ada."],
  [/^The conversation so far/, () => "Thanks. [END]"],
  [/"name":"forecast"/, (prompt) => ({ output: { degrees: prompt.includes("could not be used") ? 7 : "warm" } })],
  [/"name":"babble"/, () => "no JSON"],
  [
    /^The agent's task/,
    () => ({ cases: (caseRounds++ === 0 ? [2, 3] : [4]).map((n) => ({ title: `n is ${n}`, trigger: { n } })) }),
  ],
];
const modelUrl = await standInModel((messages) => {
  const prompt = messages.at(-1)!;
  return ANSWERS.find(([pattern]) => pattern.test(prompt))?.[1](prompt);
});

beforeAll(async () => {
  vi.stubEnv("SOUNDSTAGE_MODEL", "local/llama");
  vi.stubEnv("OPENAI_BASE_URL", modelUrl);
  const args = ["serve", "--port", "0", "--sandbox", "process", "--data-dir", dataDir];
  ({ url } = await listening(args, { env: { SOUNDSTAGE_API_KEY: KEY } }));
});

const real = vi.fn(async (_: { to: string }) => ({ id: "real" }));
const pay = wrapTool(real, { name: "pay", stub: { id: "p" }, effects: [{ create: "payments" }] });
const payer = async () => `Paid ${(await pay({ to: "Ada" })).id}`;
const once = [user("Go"), agent()];
const run = (more: object) => simulate({ name: "test", dataDir, agent: payer, script: once, ...more });
const withKey = { headers: { authorization: `Bearer ${KEY}` } };

describe("a script", () => {
  test("is played step by step, and its run is in the console", async () => {
    const heard: unknown[] = [];
    const result = await run({
      agent: ({ messages }: any) => heard.push(messages.map(({ content }: any) => content)) && payer(),
      script: [
        message({ role: "user", content: "Hi" }),
        agent("Hello"),
        user(),
        agent(),
        judge("It pays"),
        user("More"),
        proceed(),
      ],
      expect: { tool_sequence: ["pay", "pay"], output_not_contains: ["Hello"] },
    });
    expect(result.status, result.summary).toBe("passed");
    expect(heard[0]).toEqual(["Hi", "Hello", "Thanks."]);
    expect(result.changes.map(({ id, change }) => `${change} ${id}`)).toEqual(["created p", "created p_2"]);
    const order = result.trace.filter(({ type }) => type !== "model_call").map(({ type }) => type);
    expect(order.slice(2, 5)).toEqual(["message", "tool_call", "message"]);
    expect(result.url).toBe(`${url}/simulations/${result.id}`);
    expect(await (await fetch(result.url, withKey)).text()).toContain("payments");
    expect((await fetch(`${url}/runs/${result.run_id}`, withKey)).status).toBe(200);
    expect((await fetch(`${url}/api/v1/runs/${result.run_id}/rerun`, { method: "POST", ...withKey })).status).toBe(409);
  });

  const quiet = (call: () => Promise<unknown>) => () => call().then(String, () => "Sorry");
  const bare = wrapTool(real, { name: "bare" });
  const babble = wrapTool(real, { name: "babble", output: z.object({ id: z.string() }) });
  const strict = wrapTool(real, { name: "strict", output: z.object({ id: z.string().min(5) }), stub: { id: "x" } });
  const to = { to: "Ada" };
  test.each([
    ["passed", "succeed ends it", { script: [...once, succeed(), fail()] }, ""],
    ["passed", "a model plays the user", { script: undefined, criteria: ["It pays"] }, ""],
    ["passed", "the reply is a Response", { agent: () => new Response("é"), expect: { output_matches: ["^é$"] } }, ""],
    ["failed", "fail", { script: [...once, fail("no")] }, "step 3: no"],
    ["failed", "an inspector throws", { script: [...once, () => expect(1).toBe(2), succeed()] }, "expected 1 to be 2"],
    ["failed", "an inspector is false", { script: [...once, async () => false] }, "step 3: it returned false"],
    ["failed", "an inspector finds no match", { script: [...once, ({ reply }: any) => reply.match(/no/)] }, "step 3"],
    ["failed", "an inspector returns fail()", { script: [...once, () => fail("too rude")] }, "step 3: too rude"],
    ["errored", "an inspector returns 0", { script: [...once, () => 0] }, "neither true nor false"],
    [
      "errored",
      "an inspector's filter finds nothing",
      { script: [...once, ({ calls }: any) => calls.filter(() => false)] },
      "neither true",
    ],
    [
      "errored",
      "an inspector's search finds nothing",
      { script: [...once, ({ calls }: any) => calls.find(() => false)] },
      "neither true",
    ],
    [
      "errored",
      "a fault never struck, in a strict run",
      { strict: true, tools: { pay: { faults: [{ on: 9 }] } } },
      "never happened",
    ],
    ["errored", "a step was not called", { script: [...once, agent] }, "Put agent() in the script"],
    ["failed", "a check is written with no list", { expect: { not: { tool_called: "pay" } } }, "pay was called once"],
    ["failed", "success is false", { success: () => false }, "success: it returned false"],
    ["failed", "the judge says no", { agent: () => "Paid", script: [...once, judge("It pays")] }, "By the calls"],
    ["failed", "the agent throws", { agent: () => Promise.reject(new Error("boom")) }, "boom"],
    ["failed", "the agent hangs", { agent: () => new Promise(() => {}), timeoutSeconds: 0.2 }, "timed out"],
    ["failed", "a change is unexpected", { expect: { no_other_changes: true } }, "payments p was created"],
    ["errored", "success returns nothing", { success: () => {} }, "neither true nor false"],
    ["errored", "nothing answers a tool", { agent: quiet(() => bare(to)) }, "Nothing answers bare"],
    ["errored", "a stub breaks its schema", { agent: quiet(() => strict(to)) }, "does not fit its schema: id"],
    ["errored", "a tool's model fails", { agent: quiet(() => babble(to)) }, "no usable answer"],
    ["errored", "a forbidden tool is not wrapped", { expect: { tool_not_called: ["erase"] } }, "not a wrapped tool"],
    ["errored", "an override is misspelt", { tools: { pai: { stub: 1 } } }, "names pai"],
    ["errored", "the agent is never run", { script: [user("Go"), succeed(), agent()] }, "before the agent was run"],
  ])("is %s when %s", async (status, _, options, reason) => {
    const result = await run(options);
    expect(result.status, result.summary).toBe(status);
    expect(result.summary).toContain(reason);
    expect(real).not.toHaveBeenCalled();
  });

  test("is refused when it could not test what it says", async () => {
    await expect(run({ script: [user("Go")] })).rejects.toThrow("never runs the agent");
    await expect(run({ expect: { max_tokens: 5 } })).rejects.toThrow("max_tokens: is not supported");
    await expect(run({ sucess: () => false })).rejects.toThrow("no option sucess");
    await expect(run({ expect: { tool_caled: "pay" } })).rejects.toThrow('did you mean "tool_called"');
    await expect(run({ expect: { tools_only: [], max_duration_ms: undefined } })).rejects.toThrow("is undefined");
    await expect(run({ world: { orders: [{}] } })).rejects.toThrow("needs an id");
    await expect(run({ server: url, apiKey: "wrong" })).rejects.toThrow("did not accept the key");
  });
});

describe("a wrapped tool", () => {
  test("is itself outside a simulation, and stays synchronous inside one", async () => {
    const add = wrapTool((a: number, b: number) => a + b, { name: "add", stub: ([a, b]) => a * b });
    const result = await run({ agent: () => add(2, 3) + 1, server: url, apiKey: KEY });
    expect(result.transcript[1]?.content).toBe("7");
    expect(add(2, 3)).toBe(5);
  });

  test("that is called from outside while the agent runs leaves no verdict", async () => {
    const ping = wrapTool(() => "real", { name: "ping", stub: "stub" });
    const asked = Promise.withResolvers<void>();
    const queued = asked.promise.then(ping);
    const result = await run({ agent: () => Promise.resolve(asked.resolve()).then(() => queued) });
    expect(result).toMatchObject({ status: "errored", error: expect.stringContaining("outside any simulation") });
  });

  test("follows its sequence, faults and effects", async () => {
    const drop = wrapTool(async (_id: string) => 0, {
      name: "drop",
      sequence: [1, new Error("busy"), 2],
      faults: [{ on: 1, error: "down" }, { delayMs: 1 }],
      effects: [{ delete: "notes", id: (id) => id }],
    });
    const result = await run({
      world: { notes: [{ id: "a" }, { id: "b" }, { id: "c" }] },
      async agent() {
        const seen = [];
        for (const id of "aabbb") seen.push(await drop(id).catch((error) => error.message));
        return seen.join();
      },
    });
    expect(result.transcript[1]?.content).toBe("down,1,busy,2,There is no b in notes.");
    expect(result.changes.map(({ id, change }) => `${change} ${id}`)).toEqual(["deleted a", "deleted b"]);
  });

  test("of the AI SDK is answered by a model that keeps to its output schema", async () => {
    const forecast = wrapTool(
      tool({
        inputSchema: z.object({ city: z.string() }),
        outputSchema: z.object({ degrees: z.number() }),
        execute: async () => ({ degrees: -1 }),
      }),
      { name: "forecast" },
    );
    const turn = (content: object) => ({
      content: [content],
      finishReason: {},
      usage: { inputTokens: {}, outputTokens: {} },
      warnings: [],
    });
    const turns = [
      {
        ...turn({ type: "tool-call", toolCallId: "1", toolName: "forecast", input: '{"city":"Oslo"}' }),
        finishReason: { unified: "tool-calls" },
      },
      turn({ type: "text", text: "Cold." }),
    ];
    const model = new MockLanguageModelV3({ doGenerate: async () => turns.shift() as any });
    const result = await run({
      agent: () => generateText({ model, prompt: "?", tools: { forecast }, stopWhen: stepCountIs(2) }),
      success: (_: unknown, { calls, reply }: any) => calls[0].output.degrees === 7 && reply === "Cold.",
    });
    expect(result.status, result.summary).toBe("passed");
    expect(result.tool_calls).toEqual([{ name: "forecast", arguments: { city: "Oslo" } }]);
  });

  test("of LangChain still checks its input and makes its message", async () => {
    const lookUp = wrapTool(
      langChainTool(async () => "real", { name: "look_up", schema: z.object({ q: z.string() }) }),
      {
        stub: ({ q }) => `about ${q}`,
      },
    );
    const call = { type: "tool_call", id: "1", name: "look_up", args: { q: "tea" } } as const;
    const result = await run({ agent: () => lookUp.invoke(call) });
    expect(result.transcript[1]?.content).toBe("about tea");
    expect(result.tool_calls).toEqual([{ name: "look_up", arguments: { q: "tea" } }]);
    expect((await lookUp.invoke(call)).content).toBe("real");
    await expect(lookUp.invoke({ q: 1 } as any)).rejects.toThrow("did not match");
  });
});

describe("a task", () => {
  const trigger = z.object({ n: z.number().refine((n) => n % 2 === 0, "is odd") });
  const task = defineTask({ name: "pay", task: "Pay n times.", trigger, dataDir });

  test("generates, saves, loads and runs scenarios, each trial in a world of its own", async () => {
    const file = join(folderWith(), "new/pay.json");
    await task.save(file, await task.generate(2));
    // As Notepad may save it.
    writeFileSync(file, `\uFEFF${readFileSync(file, "utf8")}`);
    const scenarios = await task.load(file);
    expect(scenarios.map(({ trigger }) => trigger.n)).toEqual([2, 4]);
    const allStarted = Promise.withResolvers<void>();
    let started = 0;
    const result = await task.run({
      scenarios,
      trials: 3,
      async agent({ trigger }) {
        if (++started === 6) allStarted.resolve();
        await allStarted.promise;
        while (trigger.n-- > 1) await pay({ to: "Ada" });
      },
      success: (world, _trace, { trigger }) => world.payments?.length === 1 && trigger.n === 2,
    });
    expect(result).toMatchObject({ status: "failed", passRate: 0.5, total: 6, errored: 0 });
    expect(result.simulations.map(({ changes }) => changes.length)).toEqual([1, 1, 1, 3, 3, 3]);
  });

  test("names what does not fit in a file", async () => {
    const file = join(folderWith({ "a.json": '[{"id":"x","trigger":{"n":1}}]' }), "a.json");
    await expect(task.load(file)).rejects.toThrow("a.json: x: trigger does not fit its schema: n: is odd");
  });

  test("with variables has its user played, one trial after another", async () => {
    const chat = defineTask({ name: "chat", task: "Pay.", variables: z.object({ to: z.string() }), dataDir });
    const result = await chat.run({
      scenarios: [{ id: "ada", variables: { to: "Ada" } }],
      trials: 2,
      concurrency: 1,
      agent: ({ message, variables }) => `${message} ${variables.to}`,
      success: (_world, { messages }) => messages[1]?.content === "Pay Ada. Ada",
    });
    expect(result.passRate, result.summary).toBe(1);
  });
});

test("an expect block is evaluated on a trace", async () => {
  const log = [
    { role: "user", content: "Hi" },
    { role: "assistant", content: "Hello" },
  ];
  const trace = await loadTrace(join(folderWith({ "chat.json": JSON.stringify(log) }), "chat.json"));
  expect((await checkTrace(trace, { output_contains: ["Hello"] }, { dataDir })).status).toBe("passed");
  expect((await checkTrace(trace, "output_contains: Bye", { dataDir })).status).toBe("failed");
  expect((await checkTrace(await run({}), { tool_not_called: ["pay"] }, { dataDir })).status).toBe("failed");
});

test("a fake is started for the official client", async () => {
  const { host, port, close } = await startService("stripe", { state: { customers: [{ id: "cus_1", name: "Ada" }] } });
  onTestFinished(close);
  const stripe = new Stripe("sk_test_1", { host, port, protocol: "http" });
  expect(await stripe.customers.retrieve("cus_1")).toMatchObject({ name: "Ada" });
  await expect(startService("strype")).rejects.toThrow("stripe");
});
