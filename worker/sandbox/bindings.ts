import type { Storage } from "../db/database.ts";
import type { LocalHostBindings } from "../local-host.ts";
import type { AgentContainer } from "./agent-container.ts";

/** The bindings that starting a sandbox takes. */
export interface SandboxEnv extends Storage, LocalHostBindings {
  AGENT_CONTAINER: DurableObjectNamespace<AgentContainer>;
}

/** The binding through which a sandbox's outbound requests reach its simulation. */
export interface UplinkEnv {
  SIMULATION: { getByName(id: string): { fetch(url: string, init: RequestInit): Promise<Response> } };
}
