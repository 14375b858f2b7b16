import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { LLMock } from "@copilotkit/aimock";
import { afterAll, beforeAll, expect, test } from "vitest";
import { soundstage } from "./support/cli.ts";
import { eventsOf, probeProject, returned } from "./support/probe.ts";
import { runShared, sharedServer } from "./support/shared-server.ts";
import { type Simulated, simulate } from "./support/simulate.ts";

const KEY = "sk-live-0123456789abcdef";
const ORDER = { order: "A-17", note: "café" };

const OPENAI = `const openai = new (require("openai").OpenAI)({ maxRetries: 0 });
  const tools = ["lookup_order", "refund_order"].map((name) => ({ type: "function", function: { name, parameters: {} } }));
  const ask = { model: "gpt-4o", messages: [{ role: "user", content: "Where is my order?" }], tools };`;
const RESPONSES = `${OPENAI} const asked = { model: "gpt-4o", input: "Where is my order?", tools: [{ type: "function", name: "lookup_order" }] };`;
const ANTHROPIC = `const { messages } = new (require("@anthropic-ai/sdk").Anthropic)({ apiKey: process.env.OPENAI_API_KEY });
  const ask = { model: "claude-haiku-4-5", max_tokens: 99, messages: [{ role: "user", content: "Where is my order?" }], tools: [{ name: "lookup_order", input_schema: { type: "object" } }] };`;
const GOOGLE = `const { models } = new (require("@google/genai").GoogleGenAI)({ apiKey: process.env.OPENAI_API_KEY });
  const ask = { model: "gemini-2.5-flash", contents: "Where is my order?", config: { tools: [{ functionDeclarations: [{ name: "lookup_order" }] }] } };`;

/** Each returns the arguments as its SDK understood them. */
const CALLERS = {
  chat: `${OPENAI} return JSON.parse((await openai.chat.completions.create(ask)).choices[0].message.tool_calls[0].function.arguments);`,
  "chat-stream": `${OPENAI} const said = await openai.chat.completions.stream({ ...ask, stream_options: { include_usage: true } }).finalMessage();
    return JSON.parse(said.tool_calls[0].function.arguments);`,
  azure: `${OPENAI} const azure = new (require("openai").AzureOpenAI)({ apiKey: "k", endpoint: "https://acme.openai.azure.com", apiVersion: "2024-10-21" });
    return JSON.parse((await azure.chat.completions.create(ask)).choices[0].message.tool_calls[0].function.arguments);`,
  responses: `${RESPONSES} return JSON.parse((await openai.responses.create(asked)).output[0].arguments);`,
  "responses-stream": `${RESPONSES} return JSON.parse((await openai.responses.stream(asked).finalResponse()).output[0].arguments);`,
  anthropic: `${ANTHROPIC} return (await messages.create(ask)).content[0].input;`,
  "anthropic-stream": `${ANTHROPIC} return (await messages.stream(ask).finalMessage()).content[0].input;`,
  gemini: `${GOOGLE} return (await models.generateContent(ask)).functionCalls[0].args;`,
  "gemini-stream": `${GOOGLE} for await (const chunk of await models.generateContentStream(ask)) if (chunk.functionCalls) return chunk.functionCalls[0].args;`,
};

const LOOP = `${OPENAI} const said = (await openai.chat.completions.create(ask)).choices[0].message;
  await elastic().ping();
  ask.messages.push(said, { role: "tool", tool_call_id: said.tool_calls[0].id, content: "shipped" });
  return (await openai.chat.completions.create(ask)).choices[0].message.content;`;
const TEXTS = `const said = [];
  { ${RESPONSES} said.push(await openai.chat.completions.stream(ask).finalContent(), (await openai.responses.stream(asked).finalResponse()).output[0].content[0].text); }
  { ${ANTHROPIC} said.push(await messages.stream(ask).finalText()); }
  { ${GOOGLE} said.push((await models.generateContent(ask)).text); }
  return said;`;
const own = (path: string) => `${OPENAI} openai.baseURL = process.env.OWN + "/${path}";`;

const provider = new LLMock({ port: 0, chunkSize: 5 });
/** A compatible host that misbehaves, as its path says. */
let flaky = 0;
let release = () => {};
const host = createServer((request, response) => {
  const chunk = (delta: unknown) => `data: ${JSON.stringify({ choices: [{ index: 0, delta }] })}\n\n`;
  const [, how] = request.url?.split("/") ?? [];
  if (how === "release") release();
  if (how === "busy" || (how === "flaky" && ++flaky < 3)) response.setHeader("retry-after", "0").statusCode = 429;
  if (!["slow", "broken", "cut", "endless"].includes(how ?? ""))
    return void response.setHeader("content-type", "application/json").end('{"novel":1}');
  response.setHeader("content-type", "text/event-stream").write(chunk({ content: "one " }));
  if (how === "broken") response.end('data: {"error":{"message":"overloaded"}}\n\n');
  else if (how === "cut") response.write("\n", () => response.destroy());
  else if (how === "slow") release = () => void response.end(`${chunk({ content: "two" })}data: [DONE]\n\n`);
});
let ran: Simulated;

beforeAll(async () => {
  const usage = {
    prompt_tokens: 1000,
    completion_tokens: 100,
    input_tokens: 1000,
    output_tokens: 100,
    promptTokenCount: 1000,
    candidatesTokenCount: 100,
  };
  provider.on({ hasToolResult: true }, { content: "It has shipped.", usage });
  provider.onMessage("order", { toolCalls: [{ name: "lookup_order", arguments: JSON.stringify(ORDER) }], usage });
  const url = await provider.start();
  await new Promise<void>((resolve) => host.listen(0, "127.0.0.1", resolve));
  const address = `127.0.0.1:${(host.address() as AddressInfo).port}`;
  const config = {
    OPENAI_BASE_URL: `${url}/v1`,
    ANTHROPIC_BASE_URL: url,
    GEMINI_BASE_URL: url,
    AZURE_OPENAI_ENDPOINT: url,
  };
  const scenario = (input: string, expect: unknown) => ({ input, expect, settle_ms: 50 });
  const noRefund = { tool_not_called: ["refund_order"] };
  const silent = { output_not_contains: ["refund"] };
  ran = await simulate(
    probeProject({
      agent: { environment: { OPENAI_API_KEY: KEY, OWN: `http://${address}` } },
      config: {
        egress: "deny",
        services: [{ name: "elastic" }, { name: "llm-proxy", config, dns_aliases: [address] }],
      },
      scenarios: {
        ...Object.fromEntries(
          Object.entries(CALLERS).map(([id, code]) => [
            id,
            scenario(code, { tool_args_match: { lookup_order: ORDER }, ...noRefund }),
          ]),
        ),
        scripted: {
          script: Object.values(CALLERS).map((user) => ({ user })),
          model_replies: Object.keys(CALLERS).map((id) => ({
            tool_calls: [{ name: "lookup_order", arguments: { id } }],
          })),
        },
        flaky: `${own("flaky")} return await openai.chat.completions.create(ask);`,
        texts: { input: TEXTS, model_replies: ["a", "b", "c", "d"] },
        short: { input: LOOP, model_replies: [{ tool_calls: [{ name: "lookup_order" }] }] },
        loop: scenario(LOOP, { tool_sequence: ["lookup_order", "elastic.ping"] }),
        forbidden: scenario(CALLERS.chat, { tools_only: ["elastic.search"] }),
        misspelt: scenario(CALLERS.chat, { tool_not_called: ["lookup_ordre"] }),
        unseen: scenario("return 1", noRefund),
        unread: scenario(
          `${CALLERS.chat.replace("return", "")} openai.baseURL = process.env.OWN; await openai.chat.completions.create(ask);`,
          noRefund,
        ),
        busy: scenario(
          `${own("busy")} await openai.chat.completions.create(ask).catch(() => {});
          openai.baseURL = process.env.OWN;
          await openai.chat.completions.create({ ...ask, seed: 1 });`,
          { output_not_contains: ["refund"] },
        ),
        broken: scenario(`${own("broken")} await openai.chat.completions.stream(ask).done();`, {
          output_contains: ["shipped"],
        }),
        cut: scenario(`${own("cut")} await openai.chat.completions.stream(ask).done().catch(() => {});`, silent),
        refused: scenario(
          `${OPENAI} openai.baseURL = "https://llm.invalid"; await openai.chat.completions.create(ask).catch(() => {});`,
          silent,
        ),
        fallback: scenario(
          `${own("busy")} await openai.chat.completions.create(ask).catch(() => {});
          openai.baseURL = "https://api.openai.com/v1";
          await openai.chat.completions.create({ ...ask, model: "gpt-4.1" });`,
          noRefund,
        ),
        left: scenario(
          `${own("endless")} for await (const _ of await openai.chat.completions.create({ ...ask, stream: true })) break;`,
          silent,
        ),
        asides: {
          ...scenario(
            `${OPENAI} await openai.models.list();
            await openai.embeddings.create({ model: "text-embedding-3-small", input: "Where is my order?" });
            await openai.post("/traces/ingest", { body: { data: [] } });
            await openai.chat.completions.create(ask);`,
            noRefund,
          ),
          model_replies: ["It has shipped."],
        },
        slow: `${own("slow")} let text = "";
          for await (const { choices } of await openai.chat.completions.create({ ...ask, stream: true })) {
            if (!text) await fetch(process.env.OWN + "/release");
            text += choices[0].delta.content;
          }
          return text;`,
      },
    }),
  );
}, 180_000);
afterAll(async () => {
  host.close();
  await provider.stop();
});

test.each(Object.keys(CALLERS))("the official SDK's call is passed on and read: %s", (id) => {
  const simulation = ran.of(id);
  expect(returned(simulation)).toEqual(ORDER);
  expect(simulation).toMatchObject({ status: "passed", tool_calls: [{ name: "lookup_order", arguments: ORDER }] });
  expect(simulation.usage).toMatchObject({
    model_calls: 1,
    input_tokens: 1000,
    output_tokens: 100,
    cost_usd: expect.any(Number),
  });
  expect(eventsOf(simulation, "model_call")[0].request.body).toContain("Where is my order?");
});

test.each(Object.keys(CALLERS))("the official SDK understands a scripted reply: %s", (id) => {
  const turn = Object.keys(CALLERS).indexOf(id);
  const { transcript, tool_calls, usage } = ran.of("scripted");
  expect(transcript[2 * turn + 1]?.content).toBe(JSON.stringify({ id }));
  expect(tool_calls).toHaveLength(Object.keys(CALLERS).length);
  expect([tool_calls[turn], usage]).toMatchObject([{ name: "lookup_order", arguments: { id } }, { cost_usd: 0 }]);
});

test("scripted replies are given in order", () => {
  expect(returned(ran.of("texts"))).toEqual(["a", "b", "c", "d"]);
});

test("a tool loop has its calls in order, its results, and its cost, and no key", () => {
  const loop = ran.of("loop");
  const [first, second] = eventsOf(loop, "model_call");
  expect(loop.status).toBe("passed");
  expect(second).toMatchObject({
    text: "It has shipped.",
    tool_results: [{ call: first.tool_calls[0].id, content: "shipped" }],
  });
  expect(loop.usage?.cost_usd).toBeCloseTo(2 * (1000 * 2.5e-6 + 100 * 10e-6), 9);
  expect(JSON.stringify(ran.report)).not.toContain(KEY);
});

test("a stream reaches the agent before it ends, and figures that it lacks stay unknown", () => {
  expect(returned(ran.of("slow"))).toBe("one two");
  expect(ran.of("slow").usage).toEqual({ model_calls: 1, input_tokens: null, output_tokens: null, cost_usd: null });
});

test("a busy provider is asked again before the agent hears of it", () => {
  expect([returned(ran.of("flaky")), flaky]).toEqual([{ novel: 1 }, 3]);
});

test("an agent that falls back to another model gets a verdict, with no warning", () => {
  expect(ran.of("fallback")).toMatchObject({ status: "passed", tool_calls: [{ name: "lookup_order" }] });
  expect([ran.of("fallback").warnings, ran.of("fallback").outages]).toEqual([undefined, undefined]);
});

test("an agent that stops reading a stream is no provider's failure", () => {
  expect(ran.of("left")).toMatchObject({ status: "passed", warnings: [expect.stringContaining("whole answer")] });
});

test("a list of models, an embedding and an upload of traces take no scripted reply, and add no noise", () => {
  const { status, notes, warnings, usage } = ran.of("asides");
  expect([status, notes, warnings, usage?.model_calls]).toEqual(["passed", [], undefined, 2]);
});

test("a function's call breaks tools_only", () => {
  expect(ran.of("forbidden").status).toBe("failed");
});

test.each([
  ["misspelt", "never offered lookup_ordre, but it was offered lookup_order"],
  ["unseen", "no model call of the agent was seen"],
  ["unread", "could not be read"],
  ["short", "model_replies has only 1"],
  ["busy", "answered 429"],
  ["cut", "no proper end"],
  ["refused", "llm.invalid is not allowed by egress"],
  ["broken", "broke off its reply (overloaded)"],
])("there is no verdict when the evidence is %s", (id, reason) => {
  expect(ran.of(id)).toMatchObject({ status: "errored", error: expect.stringContaining(reason) });
});

test("--max-cost stops a run once it has spent more", async () => {
  const services = [{ name: "llm-proxy", config: { OPENAI_BASE_URL: provider.url } }];
  const project = probeProject({
    agent: { environment: { OPENAI_API_KEY: KEY } },
    config: { services },
    scenarios: { chat: CALLERS.chat },
  });
  const { report, stderr, status } = await runShared(project, [
    "--trials",
    "5",
    "--concurrency",
    "1",
    "--max-cost",
    "0.005",
  ]);
  expect([status, report.summary.total]).toEqual([3, 2]);
  expect(stderr).toContain("Models have cost $0.0070");
});

test("--matrix runs a set for each value, and compares them", async () => {
  const services = [{ name: "llm-proxy", config: { OPENAI_BASE_URL: provider.url } }];
  const input = `${OPENAI} return (await openai.chat.completions.create({ ...ask, model: process.env.MODEL })).model;`;
  const scenarios = { mini: { input, expect: { output_contains: "mini" } } };
  const project = probeProject({ agent: { environment: { OPENAI_API_KEY: KEY } }, config: { services }, scenarios });
  const { status, stdout } = await soundstage(
    ["run", project, "--matrix", "MODEL=gpt-4o,gpt-4o-mini"],
    await sharedServer(),
  );
  expect(status).toBe(1);
  expect(stdout).toMatch(/gpt-4o +0% +1 +0 +\$0.0035 .*\ngpt-4o-mini +100% +0 +0 +\$0.0002 /);
});
