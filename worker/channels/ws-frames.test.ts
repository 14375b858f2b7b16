import { expect, test } from "vitest";
import { WsChannel } from "../../core/schema/channel.ts";
import { Assembly, readFrame } from "./ws-frames.ts";

const typed = (type: string, content?: string) => ({ type, content });
const chunks = (...texts: string[]) => texts.map((text) => typed("chunk", text));

test.each<[unknown[], string, object?]>([
  [["Hel", "lo", " there"], "Hello there"],
  [["One moment.", "Your order shipped."], "One moment.\nYour order shipped."],
  [["4", "2"], "42"],
  [["Hel", "lo", "Hello"], "Hello"],
  [[{ response: "A" }, typed("typing", "…"), typed("tool_result", "secret"), { id: 1 }], "A"],
  [[typed("message", "one"), typed("message", "one"), typed("message", "two")], "one\none\ntwo"],
  [[{ session_id: "s" }, { answer: "A" }, { status: "idle" }], '{"answer":"A"}'],
  [[{ note: "x" }, ...chunks("A"), { source: "y" }], "A"],
  [[{ tool: "search", query: "x" }], ""],
  [[{ role: "user", content: "Refund it" }, { event: "status", message: "Busy" }, { content: "No." }], "No."],
  [[{ type: "message", message: { role: "assistant", content: "A" } }], "A"],
  [chunks("ha", "ha", "ha"), "hahaha"],
  [[...chunks("It is ", "done."), typed("message", "It is done.")], "It is done."],
  [[...chunks("It is"), typed("final", "It is done.")], "It is done."],
  [[...chunks("Hi"), typed("final", "Hi"), typed("message", "More?")], "Hi\nMore?"],
  [[typed("message", "Wait."), ...chunks("O", "K"), typed("done", "OK")], "Wait.\nOK"],
  [
    [
      { content: "A ", done: false },
      { content: "b", done: true },
    ],
    "A b",
  ],
  [
    [
      { content: "A ", done: false },
      { content: "b", done: false },
      { content: "A b", done: true },
    ],
    "A b",
  ],
  [[typed("note", "x"), typed("status", "y")], "y", { visible_types: ["status"] }],
  [
    [{ data: { text: "a" } }, { content: "no" }, { data: { text: "B" } }],
    "a B",
    { response: { message_field: "data.text", join: " " } },
  ],
])("%j reads as %j", (frames, text, settings = {}) => {
  const channel = WsChannel.parse({ type: "ws", url: "ws://localhost", ...settings });
  const reply = new Assembly(channel.response.join);
  for (const frame of frames) reply.add(readFrame(typeof frame === "string" ? frame : JSON.stringify(frame), channel));
  expect(reply.text).toBe(text);
});
