import { expect, it } from "vitest";
import { type Account, blameOf, outcomeOf } from "./outcome.ts";

const check = (passed: boolean | null) => ({ name: "state", passed, message: "m" });
const outage = (is_pending = false) => ({ is_pending, host: "h", what: "answered 503" });

it.each<[string, Partial<Account>, string]>([
  ["all checks true", { checks: [check(true)] }, "passed"],
  ["a false check beside an unknown one", { checks: [check(null), check(false)] }, "failed"],
  ["true checks with a warning, in a strict run", { checks: [check(true)], warnings: ["w"] }, "errored"],
  ["a false check with a warning, in a strict run", { checks: [check(false)], warnings: ["w"] }, "failed"],
  ["an unknown check", { checks: [check(true), check(null)] }, "errored"],
  ["a breakdown after true checks", { checks: [check(true)], fault: "crashed" }, "failed"],
  ["a spoiled test with true checks", { checks: [check(true)], invalidations: ["unsupported"] }, "errored"],
  ["a spoiled test with a false check", { checks: [check(false)], invalidations: ["unsupported"] }, "errored"],
  ["true checks during an outage", { checks: [check(true)], outages: [outage()] }, "passed"],
  ["a false check during an outage", { checks: [check(false)], outages: [outage()] }, "errored"],
  ["a hang while a host has not answered", { fault: "timed out", outages: [outage(true)] }, "errored"],
  ["a false check while a host has not answered", { checks: [check(false)], outages: [outage(true)] }, "failed"],
])("%s", (_, account, status) => {
  expect(outcomeOf({ checks: [], invalidations: [], outages: [], ...account }).status).toBe(status);
});

it.each([
  [{ status: "errored", error: "state could not be decided: m", checks: [check(null)] }, undefined],
  [{ status: "errored", error: "The run was cancelled.", checks: [check(null)] }, "test"],
  [{ status: "failed", error: "The agent crashed." }, "agent"],
  [{ status: "errored", error: "In a strict run…", source: "sandbox" }, undefined],
] as const)("%j is blamed on %s", (stored, blame) => {
  expect(blameOf(stored as never)).toBe(blame);
});
