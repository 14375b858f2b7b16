import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { afterAll } from "vitest";
import { listen } from "../../containers/runner/http.ts";
import { folderWith } from "./cli.ts";

export interface Heard {
  method?: string;
  url?: string;
  headers: IncomingMessage["headers"];
  body: any;
}

const servers: Server[] = [];
afterAll(() => {
  for (const server of servers) server.close().closeAllConnections();
});

/**
 * An agent that runs in the test's own process until the file ends. What `answer` returns is sent as JSON, unless it has
 * replied itself.
 */
export async function runningAgent(answer: (heard: Heard, response: ServerResponse) => unknown) {
  const heard: Heard[] = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const { method, url, headers } = request;
    const message = { method, url, headers, body: body ? JSON.parse(body) : undefined };
    heard.push(message);
    const reply = await answer(message, response);
    if (!response.headersSent && !response.destroyed) response.end(JSON.stringify(reply));
  });
  const { port } = (await listen(server, { host: "127.0.0.1", port: 0 })).address() as AddressInfo;
  servers.push(server);
  return { url: `http://127.0.0.1:${port}`, heard };
}

export function attachedProject(channel: object, scenarios: Record<string, object>, actor: object = {}): string {
  return folderWith({
    "soundstage.yaml": { actor: { channels: [{ type: "http", ...channel }], ...actor } },
    "scenarios/all.yaml": Object.entries(scenarios).map(([scenario_id, scenario]) => ({ scenario_id, ...scenario })),
  });
}
