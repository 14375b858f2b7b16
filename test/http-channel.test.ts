import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { runShared } from "./support/shared-server.ts";
import { simulate } from "./support/simulate.ts";

const saying = (...names: string[]) => Object.fromEntries(names.map((name) => [name, { input: name }]));

describe.concurrent("JSON replies", () => {
  it("sends the default fields, and takes up the session id that the agent returns", async () => {
    const used = new Set<unknown>();
    const agent = await runningAgent(({ body }, response) => {
      // As a server does that closes an idle connection just as it is used again. That is no fault of the agent's.
      if (used.has(response.socket)) return response.destroy();
      used.add(response.socket);
      return { response: `echo ${body.message}`, session_id: "theirs" };
    });
    const { of, status } = await runShared(
      attachedProject({ url: agent.url }, { a: { script: [{ user: "één" }, { user: "two" }] } }),
    );
    expect(agent.heard.map(({ body }) => body)).toEqual([
      { message: "één", session_id: expect.stringMatching(/^[\da-f-]{36}$/) },
      { message: "two", session_id: "theirs" },
    ]);
    expect(of("a")).toMatchObject({ status: "passed", smoke_test: true, error: null });
    expect(of("a").transcript.map(({ content }) => content)).toEqual(["één", "echo één", "two", "echo two"]);
    expect(status).toBe(0);
  });

  it("follows paths into nested requests and replies", async () => {
    const agent = await runningAgent(() => ({ choices: [{ message: { content: "deep" } }] }));
    const request = {
      message_field: "messages.0.content",
      session_field: "meta.id",
      static_fields: { messages: [{ role: "user" }] },
    };
    const { of } = await simulate(
      attachedProject(
        { url: agent.url, request, response: { message_field: "choices.0.message.content" } },
        saying("hi"),
      ),
    );
    expect(agent.heard[0]?.body).toEqual({
      messages: [{ role: "user", content: "hi" }],
      meta: { id: expect.any(String) },
    });
    expect(of("hi").transcript[1]?.content).toBe("deep");
  });

  it("fills the URL, headers and static fields from init, and opens with its greeting", async () => {
    const agent = await runningAgent(({ url }, response) => {
      if (url === "/start") response.end('{"id": "a/b", "user": 12345678901234567890, "n": 7, "hello": "Welcome"}');
      if (url === "/c/a%2Fb") response.writeHead(307, { location: "/c/a%2Fb/" }).end();
      return { response: "ok" };
    });
    const channel = {
      url: `${agent.url}/c/{id}`,
      headers: { "x-user": "u{user}" },
      request: { static_fields: { n: "{n}", text: "a {brace}" } },
    };
    const init = { url: `${agent.url}/start`, response: { message_field: "hello" } };
    const { of } = await simulate(attachedProject(channel, saying("hi"), { init }));
    expect(agent.heard[0]?.method).toBe("GET");
    expect(agent.heard.at(-1)).toMatchObject({
      url: "/c/a%2Fb/",
      headers: { "x-user": "u12345678901234567890" },
      body: { n: 7, text: "a {brace}" },
    });
    expect(of("hi").transcript.map(({ content }) => content)).toEqual(["Welcome", "hi", "ok"]);
  });

  it("sends an object as an event, which may be acknowledged with nothing", async () => {
    const agent = await runningAgent((_, response) => response.writeHead(204).end());
    const { of } = await simulate(
      attachedProject({ url: agent.url }, { a: { script: [{ user: { type: "alert", level: 3 } }] } }),
    );
    expect(agent.heard[0]?.body).toEqual({ type: "alert", level: 3, session_id: expect.any(String) });
    expect(of("a").status).toBe("passed");
  });

  it("fails a reply that is an error, garbage, or without the field that it had before, and shows what was sent", async () => {
    const agent = await runningAgent(({ body: { message } }, response) => {
      if (message === "500") response.writeHead(500).end("database is on fire");
      if (message === "html") response.end("<h1>Hello</h1>");
      if (message === "reset") response.destroy();
      if (message === "hang") return new Promise(() => {});
      return { field: { answer: "elsewhere" }, null: { response: null }, fine: { response: "ok" } }[message as string];
    });
    const scenarios = {
      ...saying("500", "html", "reset", "field", "null", "fine"),
      hang: { input: "hang", timeout_seconds: 0.5 },
      later: { script: [{ user: "fine" }, { user: "field" }] },
    };
    const { report, status } = await runShared(attachedProject({ url: agent.url }, scenarios));
    expect(Object.fromEntries(report.simulations.map((one) => [one.scenario_id, [one.status, one.error]]))).toEqual({
      500: ["failed", "The agent answered a message with HTTP 500. It sent: database is on fire"],
      html: ["failed", "The agent's reply to a message is not JSON. It sent: <h1>Hello</h1>"],
      reset: ["failed", expect.stringContaining("broke before it replied")],
      field: ["errored", expect.stringContaining('Set actor.channels[0].response.message_field to "answer"')],
      later: ["failed", `The agent's reply to a message has no field "response". It sent: {"answer":"elsewhere"}`],
      null: ["failed", expect.stringContaining('{"response":null}')],
      hang: ["failed", expect.stringContaining("timed out")],
      fine: ["passed", null],
    });
    expect(agent.heard).toHaveLength(9);
    expect(status).toBe(1);
  });

  it("fills variables in headers, and masks them", async () => {
    const agent = await runningAgent(({ headers }) => ({ response: headers.authorization }));
    const project = attachedProject(
      { url: agent.url, headers: { authorization: "Bearer ${API_TOKEN}" } },
      saying("hi"),
    );
    const { of } = await runShared(project, [], { env: { API_TOKEN: "abc123def" } });
    expect([agent.heard[0]?.headers.authorization, of("hi").transcript[1]?.content]).toEqual([
      "Bearer abc123def",
      "Bearer [masked]",
    ]);
  });

  it("gives no verdict when nothing runs at the URL", async () => {
    const { of, status, report } = await runShared(attachedProject({ url: "http://127.0.0.1:1/chat" }, saying("hi")));
    expect(of("hi")).toMatchObject({
      status: "errored",
      error: expect.stringContaining("Nothing answers at http://127.0.0.1:1"),
    });
    expect(report.summary.pass_rate).toBeNull();
    expect(status).toBe(3);
  });
});

describe.concurrent("server-sent events", () => {
  const BROKEN = Symbol();
  const KEPT_OPEN = Symbol();

  /** Streams each text three bytes at a time, which splits characters and line ends. */
  async function stream(mapping: object, streams: Record<string, string | [string, symbol]>) {
    const agent = await runningAgent(async ({ body }, response) => {
      const [text, ending] = [streams[body.message]].flat();
      const bytes = Buffer.from(text as string);
      response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
      for (let at = 0; at < bytes.length; at += 3) {
        response.write(bytes.subarray(at, at + 3));
        await sleep(1);
      }
      if (ending === BROKEN) response.destroy();
      else if (ending !== KEPT_OPEN) response.end();
    });
    const { report } = await simulate(
      attachedProject({ url: agent.url, response: { type: "sse", ...mapping } }, saying(...Object.keys(streams))),
    );
    return Object.fromEntries(
      report.simulations.map((one) => [
        one.scenario_id,
        one.status === "passed" ? one.transcript[1]?.content : `${one.status}: ${one.error}`,
      ]),
    );
  }

  it("reads a stream whole however it is written, and fails one that is cut short", async () => {
    const chunks = 'data: {"d": "né "}\n\ndata: {"other": 1}\n\ndata: {"d": "日本 🎭"}\n\n';
    const whole = `${chunks}data: [DONE]\n\n`;
    const replies = await stream(
      { chunk_field: "d", done_data: "[DONE]" },
      {
        plain: whole,
        crlf: whole.replaceAll("\n", "\r\n"),
        cr: whole.replaceAll("\n", "\r"),
        tight: whole.replaceAll("data: ", "data:"),
        comments: `\uFEFF: hello\n\nretry: 5\n${whole.replaceAll("\n\n", "\n: ping\n\n")}`,
        unended: whole.trimEnd(),
        open: [whole, KEPT_OPEN],
        early: chunks,
        broken: [chunks, BROKEN],
        garbage: `data: {"d": "a\n\n${whole}`,
        error: `${chunks}event: error\ndata: overloaded\n\ndata: [DONE]\n\n`,
        empty: 'data: {"text": "elsewhere"}\n\ndata: [DONE]\n\n',
      },
    );
    expect(replies).toEqual({
      ...Object.fromEntries(
        ["plain", "crlf", "cr", "tight", "comments", "unended", "open"].map((name) => [name, "né 日本 🎭"]),
      ),
      early: expect.stringMatching(/^failed: .*cut short.*\[DONE\].*né/),
      broken: expect.stringMatching(/^failed: .*cut short.*né/),
      garbage: expect.stringMatching(/^failed: .*not a JSON object/),
      error: expect.stringMatching(/^failed: .*overloaded/),
      empty: expect.stringMatching(/^errored: .*"d".*chunk_field to "text".*elsewhere/),
    });
  });

  it("keeps the named events that pass the filter, until the closing event", async () => {
    const event = (name: string, data: object) => `event: ${name}\ndata: ${JSON.stringify(data)}\n\n`;
    const chunks =
      event("token", { t: "a", kind: "text" }) +
      event("token", { t: "x", kind: "thought" }) +
      event("tool", { t: "y", kind: "text" });
    const replies = await stream(
      {
        chunk_event: "token",
        chunk_field: "t",
        chunk_filter_field: "kind",
        chunk_filter_equals: "text",
        done_event: "end",
      },
      {
        closed: chunks + event("end", {}) + event("token", { t: "late", kind: "text" }),
        bare: `${chunks}event: end\n\n`,
        bare_then_comment: `${chunks}event: end\r\n\r\n: bye\r\n`,
        unclosed: chunks,
        other_end: `${chunks}data: [DONE]\n\n`,
      },
    );
    const cut = expect.stringMatching(/^failed: .*cut short/);
    expect(replies).toEqual({ closed: "a", bare: "a", bare_then_comment: "a", unclosed: cut, other_end: "a" });
  });

  it("decides once whether chunks are objects, strings or text", async () => {
    const events = (...data: string[]) => data.map((one) => `data: ${one}\n\n`).join("");
    const ok = '{"content": "ok"}';
    const streams = {
      text: events("see ", "[1]", "{}"),
      strings: events('"Hel"', '"lo"'),
      cut: events(ok, "{"),
      error: events(ok, '{"type": "error", "content": "boom"}'),
    };
    const failed = expect.stringMatching(/^failed: /);
    expect(await stream({}, streams)).toEqual({ text: "see [1]{}", strings: "Hello", cut: failed, error: failed });
  });

  it("with no closing mark, tells a stream that ended from one that broke", async () => {
    const text = "data: two\ndata: lines\n\ndata:  42";
    expect(
      await stream({}, { ended: text, broken: [text, BROKEN], half: 'data: {"response": "a"}\n\ndata: {"resp' }),
    ).toEqual({
      ended: "two\nlines 42",
      broken: expect.stringMatching(/^failed: .*cut short/),
      half: expect.stringMatching(/^failed: /),
    });
  });
});
