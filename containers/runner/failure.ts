import type { ServerResponse } from "node:http";
import type { RunnerFailure } from "../../core/schema/runner.ts";

/** The agent would not start or answer. Any other error in the runner is the sandbox's own. */
export class AgentError extends Error {}

export function sendJson(response: ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
}

export function sendFailure(response: ServerResponse, error: unknown): void {
  if (response.headersSent) {
    response.destroy();
    return;
  }
  const failure: RunnerFailure = {
    source: error instanceof AgentError ? "agent" : "sandbox",
    message: error instanceof Error ? error.message : String(error),
  };
  sendJson(response, 502, failure);
}
