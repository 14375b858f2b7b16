import { app } from "./api/app.ts";
import type { Env } from "./env.ts";

export { ContainerProxy } from "@cloudflare/containers";
export { AgentContainer } from "./sandbox/agent-container.ts";
export * from "./sandbox/images.ts";
export { Mock } from "./simulation/mock.ts";
export { Run } from "./simulation/run.ts";
export { Simulation } from "./simulation/simulation.ts";

export default { fetch: app.fetch } satisfies ExportedHandler<Env>;
