import { expect, it } from "vitest";
import { Target } from "../../core/schema/config.ts";
import type { ChannelContext } from "./channel.ts";
import { connect } from "./connect.ts";
import { ConfigMistake } from "./mapping-mistakes.ts";

/** Whose fault the first exchange is, or else its warnings. */
async function outcomeOf(channel: object, agent: object): Promise<string> {
  const warnings: string[] = [];
  const context = {
    agent,
    signal: new AbortController().signal,
    warn: (text: string) => warnings.push(text),
    quote: (text: string) => text,
    transcript: () => [{ role: "user", content: "Hi" }],
  } as unknown as ChannelContext;
  const connection = connect(Target.parse({ actor: { channels: [channel] } }).actor, context);
  await connection.open();
  return connection.send("Hi").then(
    () => warnings.join() || "quiet",
    (error) => `${error instanceof ConfigMistake ? "config" : "agent"}: ${error.message}`,
  );
}
const http = (answer: () => Response, response = {}) =>
  outcomeOf({ type: "http", url: "http://agent/chat", response }, { fetch: async () => answer() });

it.each([
  ["text/html", "<p>Hello</p>", /^config: .*a web page.*channels\[0\]\.url/],
  ["", "<!DOCTYPE html><p>Hello", /^config: .*a web page/],
  ["text/html", "Hello", /^config: .*plain text/],
  ["application/x-ndjson", '{"token":"He"}\n{"token":"llo"}\n', /^config: .*JSON lines/],
  ["application/json", '{"response": "Hel', /^agent/],
  ["application/json", "undefined", /^agent/],
  ["text/plain", "", /^agent/],
])("a first reply of type %j that reads %j", async (type, body, outcome) => {
  expect(await http(() => new Response(body, { headers: { "content-type": type } }))).toMatch(outcome);
});

it.each([
  ["status", { status: "ok", reply: "Hello" }, /only a status.*"reply"/],
  ["message", { message: "Success", data: { text: "Hello" } }, /"data.text"/],
  ["response", { response: "OK", message: "Request handled" }, /^quiet/],
  ["response", { response: "Done" }, /^quiet/],
  ["status", { status: "approved", message: "It is in policy" }, /^quiet/],
])("reading %s of %j", async (message_field, body, outcome) => {
  expect(await http(() => Response.json(body), { message_field })).toMatch(outcome);
});

it.each([
  [1008, /^config: .*headers/],
  [1003, /^config: .*request/],
  [1011, /^agent/],
])("a WebSocket that is closed with %i before any reply", async (code, outcome) => {
  let isSent = false;
  const socket = { send: () => (isSent = true), next: async () => (isSent ? { code, reason: "" } : undefined) };
  expect(await outcomeOf({ type: "ws", url: "ws://agent/ws" }, { openSocket: async () => socket })).toMatch(outcome);
});
