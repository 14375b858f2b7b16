import { expect, it } from "vitest";
import { Target } from "../schema/config.ts";
import { Scenario } from "../schema/scenario.ts";
import { expandScenario, referencedVariables, resolveTarget, unsetVariables } from "./variables.ts";

const target = Target.parse({
  agent: {
    entry_point: "run ${A}",
    environment: {
      DB: "db_${SIMULATION_ID}",
      URL: "${A}:${PORT:-80}",
      B: "${EMPTY:-${C:-c}}",
      KEY: "${GONE}",
      RAW: "\\${A}",
    },
  },
  services: [{ name: "elastic", config: { KEYS: ["${A}"], N: 1 } }],
  actor: { channels: [{ type: "http", url: "http://localhost:8008" }], config: { MAX_TURNS: "${TURNS}" } },
});

it("fills the target, and lets only the environment's variables reach the agent", () => {
  const { agent, services, actor } = resolveTarget(target, {
    variables: { A: "$&${B}", KEY: "k" },
    shell: { A: "shell", TURNS: "3", EMPTY: "", PORT: "1", HOME: "/me" },
    simulationId: "sim_1",
  });
  expect(agent.environment).toEqual({
    DB: "db_sim_1",
    URL: "$&${B}:${PORT}",
    B: "c",
    KEY: "k",
    RAW: "${A}",
    A: "$&${B}",
  });
  expect([agent.entry_point, services[0]?.config, actor.config]).toEqual([
    "run ${A}",
    { KEYS: ["$&${B}"], N: 1 },
    { MAX_TURNS: "3" },
  ]);
});

it("lists the variables that the target takes, and those that it lacks", () => {
  expect(referencedVariables(target)).toEqual(["A", "EMPTY", "C", "GONE", "TURNS"]);
  expect(unsetVariables(target, { variables: { KEY: "k" }, shell: { A: "" } })).toEqual([
    { name: "TURNS", field: "actor.config.MAX_TURNS" },
  ]);
});

it("expands a scenario that came through the API", () => {
  const scenario = Scenario.parse({
    scenario_id: "in_${city}",
    input: { n: "${n}" },
    each: [
      { city: "Oslo", n: 1 },
      { city: "Rome", n: [2] },
    ],
  });
  expect(expandScenario(scenario).map(({ scenario_id, input, each }) => [scenario_id, input, each])).toEqual([
    ["in_Oslo", { n: 1 }, undefined],
    ["in_Rome", { n: [2] }, undefined],
  ]);
  expect(() => expandScenario(Scenario.parse({ scenario_id: "s", input: "${x}" }))).toThrow(
    expect.objectContaining({
      code: "invalid",
      problems: [expect.objectContaining({ field: 'scenarios["s"].input' })],
    }),
  );
});
