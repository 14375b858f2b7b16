import { expect, it } from "vitest";
import { expectOf } from "../sdk/checks.ts";
import { replyText } from "../sdk/reply.ts";

const said = (role: string, content: string) => ({ role, content });

it.each<[string, unknown, string]>([
  ["bytes", Buffer.from("kiwi"), "kiwi"],
  [
    "a generator",
    (function* () {
      yield* ["ki", "wi"];
    })(),
    "kiwi",
  ],
  ["a Map", new Map([["code", "kiwi"]]), '{"code":"kiwi"}'],
  [
    "a getter",
    new (class {
      get output() {
        return "kiwi";
      }
    })(),
    '{"output":"kiwi"}',
  ],
  [
    "messages in a row",
    [said("assistant", "old"), said("user", "Hi"), said("assistant", "kiwi"), said("assistant", "Bye")],
    "kiwi\nBye",
  ],
])("reads the words in %s", async (_, returned, text) => {
  expect(await replyText(returned)).toBe(text);
});

it("takes an error that is returned for one that is thrown", async () => {
  await expect(replyText(new Error("No key"))).rejects.toThrow("No key");
});

it("refuses a function among the checks", () => {
  expect(() => expectOf({ tool_args_match: { pay: { amount: () => false } } })).toThrow("amount is a function");
});
