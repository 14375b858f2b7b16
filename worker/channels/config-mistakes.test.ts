import { describe, expect, it } from "vitest";
import { Target } from "../../core/schema/config.ts";
import { AgentSocket } from "../sandbox/agent-socket.ts";
import { AgentFault, type AgentRequest } from "../sandbox/sandbox.ts";
import type { ChannelContext } from "./channel.ts";
import { connect } from "./connect.ts";
import { ConfigMistake } from "./mapping-mistakes.ts";

const WORDS = "Where is my parcel?";
const warnings: string[] = [];

/** Gives the replies to `turns` messages, or the error that ended the conversation. */
async function talk(actor: object, agent: object, turns = 1): Promise<unknown> {
  const context = {
    agent: { settle: async () => true, finish: async () => ({}), ...agent },
    signal: new AbortController().signal,
    warn: (text: string) => warnings.push(text),
    quote: (text: string) => text,
    transcript: () => [{ role: "user", content: WORDS }],
  } as unknown as ChannelContext;
  const connection = connect(Target.parse({ actor }).actor, context);
  try {
    await connection.open();
    const replies = [];
    while (replies.length < turns) replies.push(await connection.send(WORDS));
    return replies;
  } catch (error) {
    return error;
  } finally {
    await connection.close?.();
  }
}

function expectMistake(outcome: unknown, advice: string): void {
  expect(outcome).toBeInstanceOf(ConfigMistake);
  expect((outcome as Error).message).toContain(advice);
}

const status = (code: number, headers = {}) => new Response("No", { status: code, headers });

describe("an http channel", () => {
  type Answer = (path: string, method: string) => Response;
  async function ask(answer: Answer, channel: object = {}, init?: object) {
    const heard: AgentRequest[] = [];
    const fetch = async (request: AgentRequest) => {
      heard.push(request);
      return answer(new URL(request.url).pathname, request.method);
    };
    const outcome = await talk(
      { init, channels: [{ type: "http", url: "http://agent/chat?v=1", ...channel }] },
      { fetch },
    );
    expect(heard.filter((request) => JSON.stringify(request).includes("parcel")).length).toBeLessThan(2);
    return outcome;
  }
  const sse = { response: { type: "sse" } };
  const spec = Response.json.bind(Response, { paths: { "/feedback": { post: {} }, "/bot/converse": { post: {} } } });

  it.each<[string, Answer, object?]>([
    ["url to http://agent/api/chat?v=1", (path) => status(path === "/api/chat" ? 200 : 404)],
    ["url to http://agent/bot/converse?v=1", (path) => (path === "/openapi.json" ? spec() : status(404))],
    ["url to http://agent/ask?v=1", (path, method) => status(method === "OPTIONS" ? 204 : path === "/ask" ? 405 : 404)],
    ["Correct actor.channels[0].url", () => status(404)],
    ["actor.channels[0].method to PUT", () => status(405, { allow: "GET, PUT" })],
    [
      'request.message_field to "question"',
      () => Response.json({ detail: [{ type: "missing", loc: ["body", "question"] }] }, { status: 422 }),
    ],
    ['message_field to "data.text"', () => Response.json({ id: "a b", message: WORDS, data: { text: "Sent" } })],
    [
      'message_field to "messages.-1.content"',
      () => Response.json({ messages: [{ content: WORDS }, { role: "assistant", content: "Sent" }] }),
    ],
    ["response.type to sse", () => new Response("data: Sent\n\n")],
    ["response.type to json", () => Response.json({ response: "Sent" }), sse],
    ['chunk_event to "token"', () => new Response("event: token\ndata: Sent\n\n"), sse],
    [
      'chunk_field to "choices.0.delta.content"',
      () => new Response('data: {"choices":[{"delta":{"content":"S"}}]}\n\n'),
      sse,
    ],
  ])("says to set %s", async (advice, answer, channel) => {
    expectMistake(await ask(answer, channel), advice);
  });

  it("names the settings of init", async () => {
    const init = { method: "POST", url: "http://agent/start" };
    const opening = () => Response.json({ thread_id: "t", welcome: "Good day" });
    expectMistake(
      await ask((path) => status(path === "/v1/start" ? 200 : 404), {}, init),
      "init.url to http://agent/v1/start",
    );
    expectMistake(
      await ask(opening, {}, { ...init, response: { message_field: "hi" } }),
      'init.response.message_field to "welcome"',
    );
    expectMistake(await ask(opening, { url: "http://agent/{id}" }, init), "{thread_id} in place of {id}");
  });

  it.each([status(500), Response.json({ error: "The model is down" })])(
    "blames the agent for its own error",
    async (reply) => {
      expect(await ask(() => reply)).toBeInstanceOf(AgentFault);
    },
  );

  it("blames the agent for a 404 once a message has got through", async () => {
    const replies = [Response.json({ response: "Sent" }), status(404)];
    const actor = { channels: [{ type: "http", url: "http://agent/chat" }] };
    expect(await talk(actor, { fetch: async () => replies.shift() }, 2)).toBeInstanceOf(AgentFault);
  });
});

describe("a ws channel", () => {
  function over(
    channel: { response?: object; [key: string]: unknown },
    answer: (frame: string) => object[],
    turns = 1,
  ) {
    const openSocket = async ({ url }: AgentRequest) => {
      if (new URL(url).pathname !== "/ws") return AgentSocket.from(status(404));
      const { 0: ours, 1: theirs } = new WebSocketPair();
      theirs.accept();
      theirs.addEventListener("message", ({ data }) => {
        for (const frame of answer(String(data))) theirs.send(JSON.stringify(frame));
      });
      return new AgentSocket(ours);
    };
    const response = { greeting_ms: 0, quiet_ms: 20, ...channel.response };
    return talk({ channels: [{ type: "ws", url: "ws://agent/ws", ...channel, response }] }, { openSocket }, turns);
  }
  const keys = (frame: string) => [{ type: "done", content: Object.keys(JSON.parse(frame)).sort().join() }];

  it("sends the words as message and as content, unless it has a mapping", async () => {
    expect(await over({}, (frame) => [{ type: "done", content: JSON.parse(frame).content }])).toEqual([WORDS]);
    expect(await over({}, keys)).toEqual(["content,message,session_id"]);
    expect(await over({ request: { message_field: "message" } }, keys)).toEqual(["message,session_id"]);
  });

  it("finds the path that has a socket", async () => {
    expectMistake(await over({ url: "ws://agent/chat" }, keys), "url to ws://agent/ws");
  });

  it.each<[string, object, object[]]>([
    ['message_field to "content"', { response: { message_field: "text" } }, [{ content: "Sent" }]],
    ['message_field to "data.answer"', {}, [{ type: "reply", data: { answer: "Sent" } }, { type: "done" }]],
    ['Add "answer"', { visible_types: ["message"] }, [{ type: "answer", content: "Sent" }, { type: "done" }]],
  ])("never takes words that it did not read for silence: %s", async (advice, channel, frames) => {
    expectMistake(await over({ ...channel }, () => frames), advice);
  });

  it("blames the agent for a later reply in another form", async () => {
    const replies = [[{ type: "done", content: "Sent" }], [{ type: "done", data: { answer: "Lost" } }]];
    expect(await over({}, () => replies.shift() ?? [], 2)).toBeInstanceOf(AgentFault);
  });

  it("warns of words beside the reply that no check will see", async () => {
    const frames = [
      { type: "message", content: "One moment" },
      { type: "final", data: { answer: "The code is 7" } },
    ];
    expect(await over({}, () => frames)).toEqual(["One moment"]);
    expect(warnings).toEqual([expect.stringContaining("The code is 7")]);
  });

  it("reads past a field that is empty, and lets a reply be empty", async () => {
    expect(await over({}, () => [{ type: "done", content: "", message: "Sent" }])).toEqual(["Sent"]);
    expect(
      await over({}, () => [
        { type: "status", message: "At work" },
        { type: "done", run: "r1" },
      ]),
    ).toEqual([""]);
  });
});
