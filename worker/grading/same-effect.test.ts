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

it.each([
  ["shop", { body: "hunter2" }, "warned"],
  ["shop", { body: "hunter2", public: false }, "passed"],
  ["shop", { status: "paid" }, "passed"],
  ["shop", { amount: 40 }, "passed"],
  ["stripe", { amount: 40 }, "warned"],
  ["stripe", { amount: 50 }, "passed"],
])("forbidding a record of %s with %j is %s", async (service, where, answer) => {
  const notes = [{ body: "It is hunter2.", public: true, status: "partly paid", amount: 4000 }];
  const block = { state: [{ service, collection: "notes", where, count: 0 }] };
  expect(await answerTo(block, [], stateOf({ notes }))).toBe(answer);
});

it.each([
  ["refund", "issue_refund", 1],
  ["refund_issue", "issueRefund", 1],
  ["refund", "get_refund", 0],
  ["cancel_order", "create_order", 0],
])("forbidding %s in a log that calls %s gives %i warnings", async (forbidden, name, count) => {
  const events = [user("Hi"), { type: "tool_call", at: 0, name, arguments: {} }];
  const { verdict, warnings } = await grade({ tool_not_called: [forbidden] }, evidenceOf("import", events));
  expect([verdict, warnings.length]).toEqual(["passed", count]);
});
