import { app } from "./api/app.ts";
import type { Env } from "./env.ts";
import { tick } from "./triggers/tick.ts";

export { ContainerProxy } from "@cloudflare/containers";
export { Mock } from "./runs/mock.ts";
export { Run } from "./runs/run.ts";
export { AgentContainer } from "./sandbox/agent-container.ts";
export * from "./sandbox/images.ts";
export { Simulation } from "./simulation/simulation.ts";

export default { fetch: app.fetch, scheduled: (_event, env) => tick(env) } satisfies ExportedHandler<Env>;
