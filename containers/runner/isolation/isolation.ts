import type { RequestOptions } from "node:http";
import { type AgentSpec, CAUGHT_PORTS } from "../../../core/schema/runner.ts";
import type { Interceptor } from "../interceptor.ts";

/** Where one agent runs, in paths as the agent sees them. */
export interface Placement {
  folder: string;
  home: string;
  tmp: string;
  /** The value of `PORT`. */
  port: number;
  /** Variables that the config may override: an image's own. */
  inherited?: Record<string, string>;
  /** Variables that it may not. */
  environment?: Record<string, string>;
  /** A program and arguments that the agent's shell is run under. */
  wrapper?: string[];
  /** The agent's ports are the host's, so what answers on one may be some other program. */
  sharesPorts?: boolean;
  /** Ends the process and all that it started. */
  kill(pid: number): Promise<void>;
  /** Removes what it keeps outside the scratch folder. */
  cleanUp?(): void;
}

/** What differs between the sandboxes. The rest of the runner is the same in all of them. */
export interface Isolation {
  /** How to reach the Worker's egress router. */
  uplink: RequestOptions;
  /** The names that the DNS stub has been asked for, where there is one. */
  lookedUp?: Set<string>;
  /** Certificates to trust beside the runner's own. */
  alsoTrust?: string;
  /** Readies a place for the code in `folder`, and routes its traffic to the interceptor. `scratch` is removed later. */
  place(spec: AgentSpec, folder: string, scratch: string, interceptor: Interceptor): Promise<Placement>;
}

/** What the embedded host tells a local runner, as JSON in its one argument. */
export interface LocalOptions {
  sandbox: "namespace" | "process";
  /** The runner's own folder, with the sockets `control` (it listens) and `uplink` (the host listens). */
  home: string;
  /** Folders of Soundstage's that are not part of the agent's code, although they may lie in it. */
  except: string[];
}

/** The ports to catch. One that the agent itself listens on stays its own. */
export function portsToCatch(spec: AgentSpec): number[] {
  const ports = new Set([...CAUGHT_PORTS, ...spec.extraPorts, ...spec.servicePorts]);
  return [...ports].filter((port) => port !== spec.port && port !== spec.channelPort);
}

/** Marks the processes of one simulation, so that even a daemon can be found. The space keeps sim_1 apart from sim_10. */
export function markOf(spec: Pick<AgentSpec, "simulationId">): string {
  return `SIMULATION_ID=${spec.simulationId} `;
}
