import { ENVELOPE_HEADER, openHead, type ResponseHead, sealHead } from "../../core/schema/envelope.ts";
import { type AgentExit, FAILURE_HEADER, type RunnerFailure, type Settled } from "../../core/schema/runner.ts";
import { withTimeout } from "../http/with-timeout.ts";
import { AgentSocket } from "./agent-socket.ts";
import { AgentFault, type AgentRequest, type AgentResponse, type Sandbox } from "./sandbox.ts";

/** A way to reach a runner. It is all that differs between a container and a local sandbox, on the Worker's side. */
export interface RunnerLink {
  /** Gets a runner going, with the agent's code in place. */
  open(): Promise<void>;
  call(path: string, init: RequestInit): Promise<Response>;
  close?(): Promise<void>;
}

/** Gives back a runner's reply if it is a success, and otherwise throws what the runner said. */
export async function succeeded(response: Response): Promise<Response> {
  if (response.ok) return response;
  const text = await response.text();
  const failure: RunnerFailure = text.startsWith("{") ? JSON.parse(text) : { source: "sandbox", message: text };
  throw failure.source === "agent"
    ? new AgentFault(failure.message)
    : new Error(`The sandbox failed: ${failure.message}`);
}

/** Has a runner, or the local host, put a request to the agent. */
export async function relayed(
  call: (init: RequestInit) => Promise<Response>,
  { body, signal, ...head }: AgentRequest,
): Promise<AgentResponse> {
  const response = await succeeded(await call({ method: "POST", headers: sealHead(head), body, signal }));
  const inner = openHead<ResponseHead>(response.headers.get(ENVELOPE_HEADER));
  if (!inner) throw new Error("The sandbox failed: the runner's reply has no envelope.");
  return { status: inner.status, headers: new Headers(inner.headers), body: response.body };
}

export function runnerSandbox(link: RunnerLink): Sandbox {
  const post = async (path: string, init: RequestInit = {}): Promise<Response> =>
    succeeded(await link.call(path, { ...init, method: "POST" }));
  let isStopped = false;
  return {
    async start(agent) {
      await link.open();
      // Stopped while it was opening: what has opened since must not be left running.
      if (isStopped) return link.close?.();
      await (await post("/start", { body: JSON.stringify(agent) })).text();
    },
    fetch: (request) => relayed((init) => link.call("/relay", init), request),
    async openSocket({ signal, ...head }) {
      const headers = {
        [ENVELOPE_HEADER]: sealHead({ ...head, method: "GET" })[ENVELOPE_HEADER] ?? "",
        upgrade: "websocket",
      };
      const response = await link.call("/socket", { headers, signal });
      if (response.headers.has(FAILURE_HEADER)) await succeeded(response);
      return AgentSocket.from(response);
    },
    bridge: async (turn, signal) => (await post("/bridge", { body: JSON.stringify(turn), signal })).json(),
    media: async (name, input, signal) =>
      (await post("/media", { body: JSON.stringify({ name, input }), signal })).json(),
    async settle(quietMs, signal) {
      return (await (await post("/settle", { body: String(quietMs), signal })).json<Settled>()).isQuiet;
    },
    markSpokenTo: async () => void (await (await post("/spoken-to")).json()),
    finish: async (quietMs, signal) => (await post("/finish", { body: String(quietMs), signal })).json(),
    constantsAmong: async (words) => (await post("/constants", { body: JSON.stringify(words) })).json(),
    readDatabase: async () => (await post("/database")).json(),
    async tryDatabase(plan) {
      try {
        await link.open();
        return await (await post("/try-database", { body: JSON.stringify(plan) })).json();
      } finally {
        await link.close?.();
      }
    },
    async stop() {
      isStopped = true;
      try {
        return await withTimeout(30_000, async (signal) => (await post("/stop", { signal })).json<AgentExit>());
      } finally {
        await link.close?.();
      }
    },
  };
}
