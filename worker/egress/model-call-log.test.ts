import { afterEach, expect, it, vi } from "vitest";
import { Target } from "../../core/schema/config.ts";
import { sealHead } from "../../core/schema/envelope.ts";
import { Scenario } from "../../core/schema/scenario.ts";
import { withCall } from "../../core/schema/usage.ts";
import { billedModelCalls, callsOf } from "../grading/calls.ts";
import { RecordReplay } from "../models/record-replay.ts";
import { Masker } from "../secrets/mask.ts";
import { Recorder } from "../simulation/recorder.ts";
import type { EgressContext } from "./context.ts";
import { FaultInjector } from "./faults.ts";
import { EgressRouter } from "./router.ts";

afterEach(() => void vi.unstubAllGlobals());

const WORDS = "Please refund my kettle";
const CHAT = "https://api.openai.com/v1/chat/completions";
const tools = [{ type: "function", function: { name: "refund" } }];
const ANSWER = { choices: [{ message: { content: "Done." } }], usage: { prompt_tokens: 9, completion_tokens: 1 } };
const START = `data: ${JSON.stringify({ choices: [{ delta: { content: "Let me" } }] })}\n\n`;

/** A request of the agent with what the provider does about it, or the user's next message. */
type Step = string | { url?: string; content?: string; more?: object; gets?: number | string | object };

function provide(gets: unknown, signal: AbortSignal): Promise<Response> | Response {
  if (gets === "nothing") throw new Error("Network connection lost.");
  if (gets === "silence")
    return new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
  if (typeof gets === "number") return Response.json({ error: {} }, { status: gets, headers: { "retry-after": "0" } });
  return typeof gets === "string" ? new Response(gets) : Response.json(gets);
}

async function play(steps: Step[], { said = WORDS, ...given }: { said?: string } & Record<string, unknown> = {}) {
  const scenario = Scenario.parse({ scenario_id: "a", input: said, ...given });
  const recorder = new Recorder(new Masker(), () => {}, false);
  const router = new EgressRouter({
    target: Target.parse({ egress: "deny", actor: { channels: [{ type: "http", url: "http://localhost" }] } }),
    sink: recorder,
    platform: {},
    recordReplay: new RecordReplay("live", new Masker()),
    injector: new FaultInjector(scenario, "seed"),
    replies: scenario.model_replies,
  } as Partial<EgressContext> as EgressContext);
  for (const step of [said, ...steps]) {
    if (typeof step === "string") {
      recorder.message({ role: "user", content: step });
      continue;
    }
    const { url = CHAT, content = WORDS, more, gets = ANSWER } = step;
    const { promise: wasSent, resolve } = Promise.withResolvers<void>();
    vi.stubGlobal("fetch", async (_: string, { signal }: { signal: AbortSignal }) => {
      resolve();
      return provide(gets, signal);
    });
    const body = JSON.stringify({ model: "gpt-4o", messages: [{ role: "user", content }], ...more });
    const headers = sealHead({ method: "POST", url, headers: [] });
    const reply = router.handle(new Request("http://router", { method: "POST", headers, body }));
    await (gets === "silence" ? wasSent : (await reply).arrayBuffer());
    await scheduler.wait(1);
  }
  await router.close();
  return { recorder, spoilt: [...recorder.invalidations].join(), warned: [...recorder.warnings].join() };
}

const EMBED = { url: "https://api.openai.com/v1/embeddings", gets: { usage: { prompt_tokens: 500 } } };
const UPLOAD = { url: "https://api.openai.com/v1/traces/ingest", gets: "nothing" };

it.each<[string, Step[], string]>([
  ["the key is refused", [{ gets: 401 }], "api.openai.com answered 401"],
  ["the account has no credit", [{ gets: 400 }], "api.openai.com answered 400"],
  ["the provider stays busy", [{ gets: 429 }, { gets: 429 }], "api.openai.com answered 429"],
  [
    "egress refuses the host",
    [{ url: "https://llm.example/chat/completions" }],
    "llm.example is not allowed by egress",
  ],
  ["the host is unreachable", [{ gets: "nothing" }], "api.openai.com could not be reached"],
  ["the host stays silent", [{ gets: "silence" }], "api.openai.com had not answered"],
  ["the stream is cut", [{ gets: START }], "no proper end"],
  ["a web page answers", [{ gets: "<html>Sign in</html>" }], "neither JSON nor"],
  ["an error has a good status", [{ gets: { error: { message: "No credit" } } }], "No credit"],
  ["a gateway refuses in its own words", [{ gets: { code: 1004, msg: "Bad key" } }], "Bad key"],
  ["only an embedding works", [{ gets: 401 }, EMBED], "answered 401"],
  ["the agent gives up at an embedding", [{ ...EMBED, gets: 401 }], "answered 401"],
  ["only an earlier call works", [{}, { gets: 402 }], "answered 402"],
  ["only the next turn is answered", [{ gets: 403 }, "Hello?", { content: "Hello?" }], "answered 403"],
  ["only a title is written", [{ more: { tools }, gets: 403 }, { content: `A title for: ${WORDS}` }], "answered 403"],
])("the test did not take place when %s", async (_, steps, reason) => {
  expect((await play(steps)).spoilt).toContain(reason);
});

it.each<[string, Step[]]>([
  ["retries", [{ gets: START }, {}]],
  ["falls back to another model", [{ gets: 404 }, { more: { model: "gpt-4.1" } }]],
  [
    "falls back to another host",
    [{ url: "https://llm.example/chat/completions", more: { tools } }, { more: { tools } }],
  ],
  ["mends its own request", [{ gets: 400 }, { content: "Shorter: a kettle" }]],
  ["probes a model that it may not use", [{ content: "ping", gets: 403 }, {}]],
  ["cannot upload its traces", [{}, UPLOAD]],
  ["leaves a title unwritten", [{}, { content: "A title", gets: "silence" }]],
])("an agent that %s was tested", async (_, steps) => {
  expect(await play(steps)).toMatchObject({ spoilt: "", warned: "" });
});

it("takes an outage for no excuse once the agent has fallen back", async () => {
  const { recorder } = await play([{ gets: 503 }, { url: "https://api.groq.com/openai/v1/chat/completions" }]);
  expect([...recorder.outages, ...recorder.invalidations]).toEqual([]);
});

it("warns when the call that worked may not have replaced the one that failed", async () => {
  const { spoilt, warned } = await play([{ gets: 403 }, { content: `A title for: ${WORDS}` }]);
  expect([spoilt, warned]).toEqual(["", expect.stringContaining("answered 403")]);
});

it.each([
  { faults: [{ host: "api.openai.com", type: "error", status: 401 }] },
  { faults: [{ host: "api.openai.com", type: "corrupt" }] },
  { stubs: [{ path: "/v1/chat/completions", replies: [{ status: 503 }] }] },
  { stubs: [{ path: "/v1/chat/completions", replies: [{ status: 200, body: { error: "No." } }] }] },
])("does not excuse what the scenario injected: %j", async (scenario) => {
  expect(await play([{}], scenario)).toMatchObject({ spoilt: "", warned: "" });
});

it("reads a stub's call although a fault delays it", async () => {
  const body = { choices: [{ message: { function_call: { name: "refund" } } }] };
  const faults = [{ host: "api.openai.com", type: "slow" }];
  const { recorder } = await play([{}], {
    faults,
    stubs: [{ path: "/v1/chat/completions", replies: [{ status: 200, body }] }],
  });
  expect(recorder.events.flatMap(callsOf)).toMatchObject([{ name: "refund" }]);
});

it("gives scripted replies only to calls that want an answer, and counts only what is billed", async () => {
  const counting = { url: "https://api.openai.com/v1/responses/input_tokens" };
  const { recorder, spoilt } = await play([EMBED, counting, UPLOAD, {}], { model_replies: ["Done."] });
  expect([spoilt, ...recorder.notes, ...recorder.outages]).toEqual([""]);
  expect(billedModelCalls(recorder.events).reduce(withCall, undefined as never)).toMatchObject({
    model_calls: 2,
    input_tokens: 500,
  });
});

it.each([
  [WORDS, "", true],
  [WORDS, "undefined", true],
  [WORDS, "[object Object]", true],
  ['{"type":"alert","text":"Disk full"}', '{"type": null, "text": null}', true],
  [WORDS, "Customer:  PLEASE REFUND\nmy kettle.", false],
  [WORDS, "The customer wants a refund for a kettle.", false],
  ["Où est ma commande ?", '{"text": "O\\u00f9 est ma commande ?"}', false],
  ["我想退款，谢谢", "用户说：我想退款", false],
  ["Where is order 4892?", "Look up #4892", false],
  ['{"type":"alert","text":"Disk full"}', "Handle this: disk full", false],
  ["Good morning to you all. Is it in? Kind regards from Margaret", "Is it in?", false],
  ["👍", "A thumb", false],
])("when the user says %s and the model is sent %j, a warning is due: %s", async (said, content, isDue) => {
  expect((await play([{ content }], { said })).warned.includes("anything that the user said")).toBe(isDue);
});
