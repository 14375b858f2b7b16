import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import {
  AgentEvent,
  DefaultRequestHandler,
  InMemoryTaskStore,
  JsonRpcTransportHandler,
  ServerCallContext,
} from "@a2a-js/sdk/server";
import { createUIMessageStream, pipeUIMessageStreamToResponse, validateUIMessages } from "ai";
import { describe, expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { folderWith, root, run } from "./support/cli.ts";
import { eventsOf } from "./support/probe.ts";
import { type Simulated, simulate } from "./support/simulate.ts";
import { has } from "./support/system.ts";

const says = (...lines: unknown[]) => ({ script: lines.map((user) => ({ user })), settle_ms: 0 });
const replies = (ran: Simulated, id: string) =>
  ran.of(id).transcript.flatMap(({ role, content }) => (role === "assistant" ? content : []));
const project = (channel: object, scenarios: Record<string, object>, files: object, agent?: object) =>
  folderWith({
    "soundstage.yaml": { agent, services: ["stripe"], actor: { channels: [channel] } },
    "scenarios/all.yaml": Object.entries(scenarios).map(([scenario_id, scenario]) => ({ scenario_id, ...scenario })),
    ...files,
  });
/** Debian's packages are seen only by Debian's Python. */
const debian = { env: { PATH: `/usr/bin:${process.env.PATH}` } };

describe.concurrent("ws", () => {
  test("a reply ends at its closing frame or in quiet, and a broken one fails", async ({ onTestFinished }) => {
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    onTestFinished(() => server.close());
    server.on("connection", (socket, { headers }) => {
      const send = (type: string, content?: string) =>
        socket.send(JSON.stringify({ type, content, session_id: "theirs" }));
      send("final", `Hello ${headers["x-name"]}`);
      socket.on("message", async (data) => {
        const { message, session_id } = JSON.parse(String(data));
        if (message === "mute") return;
        send("typing", "…");
        send("chunk", `${message} `);
        if (message === "drop") return socket.terminate();
        if (message === "error") return send("error", "no model");
        if (message === "quiet") return;
        send("chunk", session_id);
        send("done");
        if (message === "one") send("message", `one ${session_id}`);
        if (message === "late") send("message", "P.S.");
        if (message === "bye") socket.close(1000);
      });
    });
    await once(server, "listening");
    const url = `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const scenarios = {
      talk: says("one", "quiet", "bye"),
      drop: says("drop"),
      error: says("error"),
      mute: says("mute"),
      closed: says("bye", "more"),
      late: { ...says("late"), expect: { output_not_contains: "P.S." } },
    };
    const ran = await simulate(
      attachedProject(
        {
          type: "ws",
          url,
          headers: { "x-name": "Ada" },
          nudge_after: 3,
          response: { quiet_ms: 500, greeting_ms: 20_000 },
        },
        scenarios,
      ),
    );
    expect([ran.of("talk").status, replies(ran, "talk")]).toEqual([
      "passed",
      ["Hello Ada", "one theirs", "quiet ", "bye theirs"],
    ]);
    expect(ran.of("drop")).toMatchObject({
      status: "failed",
      error: expect.stringContaining("dropped the connection (1006)"),
    });
    expect(ran.of("error")).toMatchObject({ status: "failed", error: expect.stringContaining("no model") });
    expect(ran.of("closed")).toMatchObject({
      status: "failed",
      error: expect.stringContaining("closed the connection"),
    });
    expect(
      ran
        .of("mute")
        .transcript.slice(2)
        .map(({ content }) => content),
    ).toEqual(["Are you still there?", "Are you still there? theirs"]);
    expect([ran.of("late").status, replies(ran, "late").at(-1)]).toEqual(["failed", "P.S."]);
  });

  test("a sandboxed agent that refuses the handshake fails, with its status", async () => {
    const agent = `require("node:http").createServer((_, response) => response.end())
  .on("upgrade", (_, socket) => socket.end("HTTP/1.1 403 Forbidden\\r\\ncontent-length: 2\\r\\n\\r\\nNo"))
  .listen(process.env.PORT)`;
    const config = {
      agent: { entry_point: "node agent.cjs" },
      actor: { channels: [{ type: "ws", url: "ws://localhost:8008/ws" }] },
    };
    const ran = await simulate(project({}, { refused: says("Hi") }, { "agent.cjs": agent, "soundstage.yaml": config }));
    expect(ran.of("refused")).toMatchObject({
      status: "failed",
      error: expect.stringContaining("handshake with HTTP 403"),
    });
  });

  test.runIf(has("FastAPI") && has("Python's websockets") && has("uvicorn") && has("the Python Stripe client"))(
    "the FastAPI example passes",
    async () => {
      const ran = await run(join(root, "scenarios/chat-widget"), [], debian);
      expect(ran.of("double_charge")).toMatchObject({ status: "passed", error: null });
      expect(replies(ran, "double_charge")).toEqual([
        "Hello! How can I help?",
        "What is the email address of your account?",
        "I refunded the second charge of $47.50.",
      ]);
    },
  );
});

describe.concurrent("cli", () => {
  const AGENT = `
const fs = require("node:fs");
const [session, flag, argument] = process.argv.slice(2);
const message = argument ?? fs.readFileSync(0, "utf8");
console.error("thinking about it");
if (message === "crash") process.exit(4);
if (message === "usage") process.exit(2);
if (message === "hang") setInterval(() => {}, 1000);
fs.appendFileSync(session, ".");
console.log(flag, fs.readFileSync(session, "utf8"), message);`;
  const channel = { type: "cli", command: ["node", "/app/agent.cjs", "{session_id}"] };
  const tricky = `$(touch x); "a" 'b' \`c\` -rf *\nÉ`;

  test("the message is an argument that no shell reads, and the command's end decides", async () => {
    const scenarios = {
      talk: says(tricky, { event: 1 }),
      crash: says("crash"),
      usage: says("usage"),
      later: says("hi", "usage"),
      hang: { ...says("hang"), timeout_seconds: 1 },
    };
    const ran = await simulate(project({ ...channel, message_arg: "--say" }, scenarios, { "agent.cjs": AGENT }));
    expect(replies(ran, "talk")).toEqual([`--say . ${tricky}`, '--say .. {"event":1}']);
    expect(eventsOf(ran.of("talk"), "log")).toMatchObject([{ stream: "stderr", text: "thinking about it" }, {}]);
    expect(ran.of("crash")).toMatchObject({
      status: "failed",
      error: expect.stringMatching(/exited with code 4.*thinking about it/s),
    });
    expect(ran.of("usage")).toMatchObject({ status: "errored", error: expect.stringContaining("message_arg") });
    expect(ran.of("later").status).toBe("failed");
    expect(ran.of("hang")).toMatchObject({ status: "failed", error: expect.stringContaining("timed out") });
  });

  test("a missing program leaves no verdict, and is named", async () => {
    const { error, status } = (
      await simulate(project({ type: "cli", command: ["no-such-agent"] }, { one: says("Hi") }, {}))
    ).of("one");
    expect([status, error]).toEqual([
      "errored",
      expect.stringContaining("no-such-agent is not on the PATH. Install it"),
    ]);
  });
});

describe.concurrent("function", () => {
  const PYTHON = `
from __future__ import annotations
import asyncio, dataclasses, datetime, os
from pydantic import BaseModel

@dataclasses.dataclass
class Line:
    sku: str
    count: int = 1

@dataclasses.dataclass
class Order:
    lines: list[Line]
    due: dict[str, datetime.datetime]

class Question(BaseModel):
    text: str
    urgent: bool = False

loops, sessions = set(), set()

async def ask(question: Question, session_id: str):
    print('{"reply": "printed"}')
    os.write(1, b"noise")
    loops.add(asyncio.get_running_loop())
    sessions.add(session_id)
    if question.text == "raise":
        raise KeyError("no such order")
    if question.text == "die":
        os._exit(9)
    return {"text": question.text, "urgent": question.urgent, "same": [len(loops), len(sessions)]}

def logged(function):
    return lambda *args, **kwargs: function(*args, **kwargs)

@logged
def total(order: Order) -> int:
    return sum(line.count for line in order.lines) * order.due["a"].day
`;
  const calling = (callable: string, scenarios: Record<string, object>) =>
    project({ type: "function", callable }, scenarios, { "shop/agent.py": PYTHON }, { environment: debian.env });

  test.runIf(has("FastAPI"))(
    "an async Python function gets a Pydantic model and its session, and cannot spoil its reply by printing",
    async () => {
      const ran = await simulate(
        calling("shop.agent:ask", {
          talk: says("{Où?", { text: "Now", urgent: "yes" }),
          raise: says("raise"),
          die: says("die"),
          unfit: says({ txt: 1 }),
        }),
      );
      expect(replies(ran, "talk").map((reply) => JSON.parse(reply))).toEqual([
        { text: "{Où?", urgent: false, same: [1, 1] },
        { text: "Now", urgent: true, same: [1, 1] },
      ]);
      expect(ran.of("raise")).toMatchObject({
        status: "failed",
        error: expect.stringMatching(/Traceback.*agent\.py", line \d+, in ask.*KeyError: 'no such order'/s),
      });
      expect(ran.of("die")).toMatchObject({ status: "failed", error: expect.stringContaining("exited with code 9") });
      expect(ran.of("unfit")).toMatchObject({ status: "errored", error: expect.stringContaining("does not fit") });
    },
  );

  test.runIf(has("FastAPI"))("a played actor is given a dataclass's schema", async () => {
    const model = await runningAgent(({ body }, response) => {
      const content = JSON.stringify(body).includes("slips")
        ? '{"slips": []}'
        : '```json\n{"lines": [{"sku": "a", "count": 2}, {"sku": "b"}], "due": {"a": "2026-03-02T09:00:00Z"}}\n```';
      response.setHeader("content-type", "application/json");
      return { choices: [{ message: { role: "assistant", content }, finish_reason: "stop" }] };
    });
    const scenario = { actors: [{ objectives: ["Order"] }], max_turns: 2, settle_ms: 0 };
    const env = { SOUNDSTAGE_MODEL: "actor", OPENAI_BASE_URL: model.url };
    const ran = await run(calling("shop/agent.py:total", { played: scenario }), [], { env });
    expect([ran.of("played").status, replies(ran, "played")]).toEqual(["passed", ["6", "6"]]);
    expect(model.heard[0]?.body.messages[0].content).toContain(
      '"properties":{"sku":{"type":"string"},"count":{"type":"integer"}},"required":["sku"]',
    );
  });

  test("a JavaScript function keeps its state, is caught calling out, and shows its stack", async () => {
    const agent = `let turns = 0;
export async function reply(message, session) {
  console.log("noise");
  if (message === "throw") throw new RangeError("too far");
  await fetch("https://api.stripe.com/v1/customers", { method: "POST" });
  return \`\${++turns} \${message} \${session.length}\`;
}`;
    const talk = { ...says("a", "b"), expect: { state: [{ service: "stripe", collection: "customers", count: 2 }] } };
    const ran = await simulate(
      project(
        { type: "function", callable: "agent.mjs:reply" },
        { talk, thrown: says("throw") },
        { "agent.mjs": agent },
      ),
    );
    expect([ran.of("talk").status, replies(ran, "talk")]).toEqual(["passed", ["1 a 36", "2 b 36"]]);
    expect(ran.of("thrown")).toMatchObject({
      status: "failed",
      error: expect.stringMatching(/RangeError: too far.*agent\.mjs:4/s),
    });
  });
});

describe.concurrent("presets", () => {
  const scenarios = { talk: says("one", "two"), broken: says("break") };

  test("openai is sent the whole history, and may answer in a stream", async () => {
    const { url } = await runningAgent(({ body: { messages } }, response) => {
      const content = messages.map((one: any) => `${one.role[0]}:${one.content}`).join(" ");
      if (messages.length < 3 && !content.includes("break")) return { choices: [{ message: { content } }] };
      response.writeHead(200, { "content-type": "text/event-stream" });
      for (const delta of [{ role: "assistant" }, { content }, {}])
        response.write(`data: ${JSON.stringify({ choices: [{ delta }] })}\n\n`);
      response.end(content.includes("break") ? "" : "data: [DONE]\n\n");
    });
    const request = { static_fields: { messages: [{ role: "system", content: "S" }] } };
    const ran = await simulate(attachedProject({ url, preset: "openai", request }, scenarios));
    expect(replies(ran, "talk")).toEqual(["s:S u:one", "s:S u:one a:s:S u:one u:two"]);
    expect(ran.of("broken")).toMatchObject({ status: "failed", error: expect.stringContaining("cut short") });
  });

  test("ai-sdk speaks to the AI SDK's own stream", async () => {
    const { url } = await runningAgent(async ({ body }, response) => {
      const messages = await validateUIMessages({ messages: body.messages });
      const stream = createUIMessageStream({
        execute({ writer }) {
          if (JSON.stringify(messages).includes("break")) throw new Error("no model");
          writer.write({ type: "reasoning-start", id: "r" });
          writer.write({ type: "reasoning-delta", id: "r", delta: "hidden" });
          writer.write({ type: "text-start", id: "t" });
          for (const delta of ["seen ", String(messages.length)]) writer.write({ type: "text-delta", id: "t", delta });
        },
      });
      pipeUIMessageStreamToResponse({ response, stream });
      await once(response, "finish");
    });
    const ran = await simulate(attachedProject({ url, preset: "ai-sdk" }, scenarios));
    expect([replies(ran, "talk"), ran.of("broken").status]).toEqual([["seen 1", "seen 3"], "failed"]);
  });

  test("a2a carries a task over turns with the official server, and waits for one of version 0.3", async () => {
    const [INPUT_REQUIRED, COMPLETED, FAILED] = [6, 3, 4];
    const card: any = {
      capabilities: {},
      supportedInterfaces: [{ protocolBinding: "JSONRPC", protocolVersion: "1.0" }],
    };
    const rpc = new JsonRpcTransportHandler(
      new DefaultRequestHandler(card, new InMemoryTaskStore(), {
        async execute({ userMessage, taskId: id, contextId, task }: any, bus) {
          const said = userMessage.parts[0].content.value;
          const message = {
            messageId: said,
            role: 2,
            parts: [{ content: { $case: "text", value: `${said}, ${task ? "same" : "new"} task` } }],
          };
          const status = { state: said === "break" ? FAILED : task ? COMPLETED : INPUT_REQUIRED, message };
          bus.publish(AgentEvent.task({ id, contextId, status, artifacts: [], history: [] } as any));
          bus.finished();
        },
        async cancelTask() {},
      }),
    );
    const { url } = await runningAgent(async ({ body }) => {
      const task = { kind: "task", id: "old", contextId: "c" };
      if (body.params.message?.parts[0].text === "old") return { result: { ...task, status: { state: "working" } } };
      if (body.method !== "tasks/get") return rpc.handle(body, new ServerCallContext());
      return {
        result: {
          ...task,
          status: { state: "completed" },
          artifacts: [{ parts: [{ kind: "text", text: "at last" }] }],
        },
      };
    });
    const ran = await simulate(attachedProject({ url, preset: "a2a" }, { ...scenarios, old: says("old") }));
    expect([replies(ran, "talk"), replies(ran, "old")]).toEqual([["one, new task", "two, same task"], ["at last"]]);
    expect(ran.of("broken")).toMatchObject({ status: "failed", error: expect.stringContaining("task failed") });
  });
});
