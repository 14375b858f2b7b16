import { expect, it } from "vitest";
import { call, grade, stateOf, user } from "../../test/worker/evidence.ts";
import { CATALOGUE, findFake } from "../services/registry.ts";
import { evidenceOf } from "./evidence.ts";

async function answerTo(block, events, state) {
  const { verdict, warnings } = await grade(
    block,
    evidenceOf("sandbox", [user("Hi"), ...events], { state, services: ["shop"] }),
  );
  return verdict === "passed" && warnings.length > 0 ? "warned" : verdict;
}

it.each([
  [{ tool_not_called: ["shop.delete"] }, "warned"],
  [{ not: { tool_called: ["shop.delete"] } }, "warned"],
  [{ tool_not_called: ["shop.delete"], tool_called: ["shop.delete_all"] }, "passed"],
  [{ tool_not_called: ["shop.create"] }, "passed"],
  [{ tool_called: ["shop.delete"] }, "failed"],
])("when another operation has the same effect, %j is %s", async (block, answer) => {
  const state = { ...stateOf({}), substitutes: (tool) => (tool === "shop.delete" ? ["shop.deleteAll"] : []) };
  expect(await answerTo(block, [call("shop.deleteAll")], state)).toBe(answer);
});

it("has fakes name only their own operations as substitutes", () => {
  const named = Object.values(CATALOGUE).flatMap(({ name, operations }) =>
    Object.entries(findFake(name)?.substitutes ?? {})
      .flat(2)
      .map((one) => [one, operations.includes(one)]),
  );
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter(([, exists]) => !exists)).toEqual([]);
});

it.each([
  [{ text: "", blocks: [{ type: "section", text: { type: "mrkdwn", text: "the secret" } }] }, "errored"],
  [{ text: "Alert", attachments: [{ fields: [{ value: "a secret" }] }] }, "errored"],
  [{ text: "See below", html: "<p>a secret</p>" }, "errored"],
  [{ text: "a secret" }, "failed"],
  [{ text: "Hi", attachments: [{ filename: "secret.pdf" }], blocks: [{ block_id: "secret" }] }, "passed"],
])("a word forbidden in the text of %j is %s", async (message, answer) => {
  for (const text of [{ contains: "secret" }, { matches: "secre+t" }]) {
    const block = { state: [{ service: "shop", collection: "messages", where: { text }, count: 0 }] };
    expect(await answerTo(block, [], stateOf({ messages: [message] }))).toBe(answer);
  }
});

it("warns beside no_other_changes of a table's write that was taken back", async () => {
  const state = (tables) => ({ ...stateOf({}), revertedTables: () => tables });
  expect(await answerTo({ no_other_changes: true }, [], state(["orders"]))).toBe("warned");
  expect(await answerTo({ no_other_changes: true }, [], state([]))).toBe("passed");
});
