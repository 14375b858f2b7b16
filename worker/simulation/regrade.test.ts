import { expect, it } from "vitest";
import type { SimulationResult } from "../../core/schema/report.ts";
import { simulationId } from "../../core/schema/simulation-id.ts";
import { type Played, play, type Setting, withSimulation } from "../../test/worker/attempt.ts";
import { storage, withEmptyDatabase } from "../../test/worker/storage.ts";
import { database } from "../db/database.ts";
import { saveEnvironment } from "../db/environments.ts";
import { saveResults } from "../db/runs.ts";
import { runs } from "../db/tables/core.ts";
import { regrade } from "./regrade.ts";

withEmptyDatabase();

const scenario = { input: "hi", expect: { output_contains: "hello" } };

const scoring = (score: number): Setting => ({
  spec: { graders: [{ type: "python", name: "g", source: "def grade(trace): ...", threshold: 0.5 }] as never },
  context: { python: { run: async () => score, close: async () => {} } as never },
});

/** Stores a result as an earlier run's, and grades it again with a grader that now gives full marks. */
async function gradedAgain({ trace, ...played }: Played, more: Partial<SimulationResult> = {}) {
  const { id: environment_id } = await saveEnvironment(storage, "shop");
  const fixed = { environment_name: "shop", sandbox: "namespace", seed: "1", trials: 1, concurrency: 1, total: 1 };
  await database(storage)
    .insert(runs)
    .values({ id: "run_old", environment_id, trigger: "manual", status: "completed", ...fixed });
  const result = { ...played, id: simulationId("run_old", 0), run_id: "run_old", ...more };
  await saveResults(storage, [{ position: 0, result, trace }]);
  const SIMULATION = { getByName: () => ({ trace: async () => new Blob([JSON.stringify(trace)]).stream() }) };
  return withSimulation(scenario, scoring(1), (context) => regrade({ ...storage, SIMULATION }, "run_old", context));
}

it("replaces the graders' checks and scores", async () => {
  const earlier = await play(scenario, () => "hello", scoring(0));
  expect(earlier.status).toBe("failed");
  expect(await gradedAgain(earlier)).toMatchObject({
    status: "passed",
    checks: [{ name: "output_contains" }, { name: "grader", passed: true }],
    scores: [{ score: 1 }],
  });
});

it("lets a failed check stand, even one that a reviewer overruled", async () => {
  const review = { state: "edited", judge: null, original: { status: "failed", error: null }, decisions: [] } as never;
  expect((await gradedAgain(await play(scenario, () => "bye"), { status: "passed", review })).status).toBe("failed");
});

it("passes no agent that broke down", async () => {
  const earlier = await play(scenario, () => new Response("", { status: 500 }));
  expect(await gradedAgain(earlier)).toMatchObject({ status: "failed", blame: "agent", error: earlier.error });
});

it("gives no verdict to a test that was spoilt", async () => {
  const sandbox = { stop: () => Promise.reject(new Error("the runner died")) };
  expect(await gradedAgain(await play(scenario, () => "hello", { sandbox }))).toMatchObject({ status: "errored" });
});
