import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, it } from "vitest";
import { Target } from "../../core/schema/config.ts";
import { sealHead } from "../../core/schema/envelope.ts";
import { Scenario } from "../../core/schema/scenario.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { database, newId } from "../db/database.ts";
import { migrate } from "../db/migrate.ts";
import { getResult } from "../db/runs.ts";
import { environments, runs } from "../db/tables/core.ts";
import { NO_EXIT } from "../sandbox/sandbox.ts";
import type { SimulationEnv } from "./bindings.ts";
import { Simulation } from "./simulation.ts";

async function storedRun() {
  await migrate(env.DB);
  const environment = newId("env");
  await database(env).insert(environments).values({ id: environment, name: environment });
  const plan = { seed: "1", trials: 1, concurrency: 1 };
  const runId = newId("run");
  await database(env)
    .insert(runs)
    .values({
      ...plan,
      id: runId,
      environment_id: environment,
      environment_name: environment,
      trigger: "manual",
      status: "running",
      sandbox: "process",
      total: 1,
    });
  return { ...plan, runId };
}

/** Stands in for the local host and its runner. `act` is what the agent does before it replies. */
function hostOf(act: (sandbox: string) => Promise<void>) {
  return {
    async fetch(url: string) {
      const [, , sandbox = "", action] = new URL(url).pathname.split("/");
      if (action !== "relay") return Response.json(action === "stop" ? NO_EXIT : {});
      await act(sandbox);
      return Response.json({ response: "Done" }, { headers: sealHead({ status: 200, headers: [] }) });
    },
  };
}

it("traces, checks and stores all of an agent's 10,000 service calls", { tags: ["slow"] }, async () => {
  const id = newId("sim");
  const spec = {
    ...(await storedRun()),
    id,
    position: 0,
    trial: 1,
    datasets: {},
    code: { id: "code", codePath: "/app" },
    target: Target.parse({
      agent: { entry_point: "node agent.js" },
      actor: { channels: [{ type: "http", url: "http://localhost:8008/" }] },
      services: [{ name: "elastic" }],
      egress: "deny",
    }),
    scenario: Scenario.parse({ scenario_id: "busy", input: "Go", expect: { tool_called: ["elastic.info"] } }),
  };
  const headers = sealHead({ method: "GET", url: "http://a.es.elastic-cloud.com/", headers: [] });

  const trace = await runInDurableObject(env.SCRATCH.get(env.SCRATCH.newUniqueId()), async (_object, state) => {
    const LOCAL_HOST = hostOf(async (sandbox) => {
      let left = 10_000;
      const call = () => simulation.fetch(new Request(`http://simulation/${sandbox}`, { method: "POST", headers }));
      await Promise.all(
        Array.from({ length: 16 }, async () => {
          while (left-- > 0) await (await call()).arrayBuffer();
        }),
      );
    });
    const RUN = { getByName: () => ({ report: async () => {} }) };
    const simulation = new Simulation(state, { ...env, LOCAL_HOST, RUN } as unknown as SimulationEnv);
    // `start` would set an alarm on the scratch object, which has no handler for one.
    state.storage.kv.put("spec", spec);
    await simulation.alarm();
    return new Response(await simulation.trace()).json<TraceEvent[]>();
  });

  const { status, error, tool_calls } = await getResult(env, id);
  const traced = trace.filter(({ type }) => type === "service_call");
  expect([status, error, tool_calls.length, traced.length]).toEqual(["passed", null, 10_000, 10_000]);
});
