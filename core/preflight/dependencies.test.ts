import { expect, it } from "vitest";
import { Scenario } from "../schema/scenario.ts";
import { inOrder, inspectDependencies, withDependencies } from "./dependencies.ts";

const scenarios = (needs: Record<string, string[]>): Scenario[] =>
  Object.entries(needs).map(([scenario_id, depends_on]) => ({
    ...Scenario.parse({ scenario_id: "s", input: "hi" }),
    scenario_id,
    depends_on,
  }));
const ids = (list: Scenario[]) => list.map(({ scenario_id }) => scenario_id);

it("puts a scenario after every row of what it depends on, and brings those along when it is chosen", () => {
  const all = scenarios({ refund: ["pay"], "pay[n=1]": ["login"], "pay[n=2]": [], payout: [], login: [] });
  expect(ids(inOrder(all))).toEqual(["pay[n=2]", "payout", "login", "pay[n=1]", "refund"]);
  expect(ids(withDependencies(all, (one) => one === all[0]))).toEqual(["refund", "pay[n=1]", "pay[n=2]", "login"]);
  expect([...inspectDependencies(all)]).toEqual([]);
});

it.each<[Record<string, string[]>, string, string]>([
  [{ a: ["logn"], login: [] }, "lack", 'did you mean "login"'],
  [{ a: ["a"] }, "mistake", "makes a cycle: a → a"],
  [{ waits: ["a"], a: ["b"], b: ["a"] }, "mistake", "makes a cycle: a → b → a"],
])("reports %j", (needs, kind, message) => {
  expect([...inspectDependencies(scenarios(needs))]).toMatchObject([
    { kind, message: expect.stringContaining(message) },
  ]);
});
