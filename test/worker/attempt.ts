import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { openHead, type ResponseHead, sealHead } from "../../core/schema/envelope.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { NO_EXIT, type Sandbox } from "../../worker/sandbox/sandbox.ts";
import { Attempt } from "../../worker/simulation/attempt.ts";
import { buildContext, type GradingContext } from "../../worker/simulation/context.ts";
import type { SimulationSpec } from "../../worker/simulation/spec.ts";
import { TraceStore } from "../../worker/simulation/trace-store.ts";
import { scenarioOf, targetOf } from "./written.ts";

/** Makes one of the agent's outbound requests, through the egress router. */
export type Call = (method: string, url: string, body?: string) => Promise<{ status: number; body: any }>;

/** Answers what was posted to it, with text or a whole response. */
export type Agent = (
  message: any,
  call: Call,
  request: { url: string; signal: AbortSignal },
) => string | Response | Promise<string | Response>;

export interface Setting {
  target?: object;
  spec?: Partial<SimulationSpec>;
  context?: Partial<GradingContext>;
  /** In place of the in-memory sandbox's own methods. */
  sandbox?: Partial<Sandbox>;
  /** The Worker's variables. */
  variables?: Record<string, string>;
}

export type Played = SimulationResult & { trace: TraceEvent[] };

/** Runs `use` with what a new simulation of this scenario has, in a real Durable Object. */
export function withSimulation(
  scenario: object,
  setting: Setting,
  use: (context: GradingContext & Awaited<ReturnType<typeof buildContext>>) => Promise<SimulationResult>,
): Promise<Played> {
  const spec: SimulationSpec = {
    ...{ id: "sim_test_0", runId: "run_test", position: 0, trial: 1, trials: 1, concurrency: 1, seed: "1" },
    datasets: {},
    code: { id: "code", codePath: "/agent" },
    scenario: scenarioOf({ scenario_id: "s", ...scenario }),
    target: targetOf({
      agent: { entry_point: "node agent.js" },
      actor: { channels: [{ type: "http", url: "http://localhost:8008/chat" }] },
      egress: "deny",
      ...setting.target,
    }),
    ...setting.spec,
  };
  return runInDurableObject(env.SCRATCH.get(env.SCRATCH.newUniqueId()), async (_object, { storage }) => {
    const trace = new TraceStore(storage.sql);
    const events = () => JSON.parse(trace.json());
    const result = await use({
      ...(await buildContext({ ...env, ...setting.variables }, storage, spec)),
      spec,
      platform: { LOCAL_HOST: {} as Fetcher },
      python: { close: async () => {} } as GradingContext["python"],
      cancelled: new AbortController().signal,
      append: (event) => trace.append(event),
      events,
      ...setting.context,
    });
    return { ...result, trace: events() };
  });
}

/** Plays a scenario against an agent that is a function, in a sandbox that is only memory. */
export function play(scenario: object, agent: Agent, setting: Setting = {}): Promise<Played> {
  return withSimulation(scenario, setting, (context) => {
    const call: Call = async (method, url, body) => {
      const type = body?.startsWith("{") ? "application/json" : "application/x-www-form-urlencoded";
      const headers = Object.entries({ authorization: "Bearer sk_test_1", "content-type": type });
      const init = { method: "POST", headers: sealHead({ method, url, headers }), body };
      const reply = await attempt.router.handle(new Request("http://127.0.0.1/", init));
      const { status } = openHead<ResponseHead>(reply.headers.get("x-soundstage-envelope"))!;
      return { status, body: JSON.parse(Buffer.from(await reply.arrayBuffer()).toString()) };
    };
    const sandbox = {
      start: async () => {},
      async fetch(request) {
        const sent = JSON.parse(request.body ?? "{}");
        const reply = await agent(sent.message ?? sent, call, request);
        return typeof reply === "string" ? Response.json({ response: reply }) : reply;
      },
      settle: async () => true,
      finish: async () => ({}),
      constantsAmong: async () => [],
      stop: async () => NO_EXIT,
      ...setting.sandbox,
    } as Sandbox;
    const attempt = new Attempt({ ...context, sandbox, keepMedia: async () => "" });
    return attempt.play();
  });
}
