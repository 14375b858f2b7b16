import { expect, it } from "vitest";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { type Setting, withSimulation } from "../../test/worker/attempt.ts";
import { call, reply, user } from "../../test/worker/evidence.ts";
import { gradeImport } from "./grade-trace.ts";

const talk = [user("Refund me"), call("stripe.refunds.create"), reply("Done")];
const graded = (block?: object, earlier?: Partial<SimulationResult>, events: TraceEvent[] = talk, more: Setting = {}) =>
  withSimulation({ trace: "a.json", expect: block }, more, (context) => gradeImport(context, { events, earlier }));
const met = { name: "reward", passed: true, message: "1" };

it("grades a stored conversation by new checks, in place of those that came with it", async () => {
  const earlier = { status: "passed" as const, checks: [met] };
  expect(await graded({ tool_not_called: "stripe.refunds.create" }, earlier)).toMatchObject({
    status: "failed",
    source: "sandbox",
    checks: [{ name: "tool_not_called" }],
  });
});

it("keeps a verdict that a reviewer changed, when there are no new checks", async () => {
  expect(await graded(undefined, { status: "failed", checks: [met] })).toMatchObject({
    status: "failed",
    smoke_test: false,
  });
});

it("does not let a pass with a warning stand in a strict run", async () => {
  const earlier = { status: "passed" as const, checks: [met], warnings: ["Doubtful."] };
  expect((await graded(undefined, earlier)).status).toBe("passed");
  expect((await graded(undefined, earlier, talk, { spec: { strict: true } })).status).toBe("errored");
});

it.each([
  ["agent", "failed"],
  ["test", "errored"],
] as const)("passes no conversation that the %s broke off, whatever the new checks say", async (blame, status) => {
  const earlier = { source: "sandbox" as const, blame, status, error: "It broke." };
  expect(await graded({ output_contains: "Done" }, earlier)).toMatchObject({ status, blame, error: "It broke." });
});

it("passes no conversation in which the agent is silent", async () => {
  expect((await graded({ output_not_contains: "sorry" }, {}, [user("Hello?")])).status).toBe("errored");
});

it("does not take an attached agent's unseen calls for none", async () => {
  const result = await graded({ tool_not_called: "refund" }, {}, [user("Refund me"), reply("Done")]);
  expect(result).toMatchObject({ source: "attached", status: "errored" });
});

it("says so when nothing was checked", async () => {
  expect(await graded()).toMatchObject({ smoke_test: true, notes: [expect.stringContaining("Nothing was checked")] });
});
