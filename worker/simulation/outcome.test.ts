import { expect, it } from "vitest";
import { type Account, outcomeOf } from "./outcome.ts";

const check = (passed: boolean | null) => ({ name: "state", passed, message: "m" });
const outage = (at: number, isModelProvider = false) => ({ at, isModelProvider, host: "h", what: "answered 503" });

it.each<[string, Partial<Account>, string]>([
  ["all checks true", { checks: [check(true)] }, "passed"],
  ["a false check beside an unknown one", { checks: [check(null), check(false)] }, "failed"],
  ["an unknown check", { checks: [check(true), check(null)] }, "errored"],
  ["a breakdown after true checks", { checks: [check(true)], fault: "crashed" }, "failed"],
  ["a spoiled test with true checks", { checks: [check(true)], spoilers: ["unsupported"] }, "errored"],
  ["a spoiled test with a false check", { checks: [check(false)], spoilers: ["unsupported"] }, "errored"],
  ["a breakdown in the turn of an outage", { fault: "500", outages: [outage(11)] }, "errored"],
  ["a breakdown some turns after an outage", { fault: "500", outages: [outage(9)] }, "failed"],
  [
    "a false check while the model provider was down",
    { checks: [check(false)], outages: [outage(1, true)] },
    "errored",
  ],
])("%s", (_, account, status) => {
  expect(outcomeOf({ checks: [], spoilers: [], outages: [], lastTurnAt: 10, ...account }).status).toBe(status);
});
