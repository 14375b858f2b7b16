import { connect } from "cloudflare:sockets";
import { messageOf } from "../../core/schema/error.ts";
import { requireReachable } from "../http/addresses.ts";
import { portOf } from "../http/hosts.ts";
import { type LocalHostBindings, localHost } from "../local-host.ts";
import { AgentSocket } from "./agent-socket.ts";
import { relayed, succeeded } from "./runner-sandbox.ts";
import { AgentFault, NO_EXIT, type Sandbox } from "./sandbox.ts";

/** Cloudflare's own statuses for an origin that it could not reach. */
const NOT_REACHED = [521, 522, 523, 525, 526, 530];

/**
 * No sandbox at all: the agent already runs at `url`. One that is not there has no verdict. Locally a bare connection
 * finds that out beforehand; a deployed Worker may not open one to every host, and goes by its first request.
 */
export function attachedAgent(url: URL, platform: LocalHostBindings): Sandbox {
  const local = localHost(platform)?.fetcher;
  const absent = (): Error =>
    new Error(`Nothing answers at ${url.origin}. Start the agent, or give agent.entry_point to have it started.`);
  let isThere = false;
  let mediaUrl: string | undefined;
  return {
    async start() {
      if (!local) return;
      const socket = connect({ hostname: url.hostname, port: portOf(url) });
      socket.closed.catch(() => {});
      await socket.opened.catch(() => Promise.reject(absent()));
      await socket.close();
      isThere = true;
    },
    async fetch({ url: address, ...init }) {
      // workerd keeps an idle connection for as long as Node and uvicorn do, and so may use one as it is being closed.
      const host = address.startsWith("http:") && local;
      if (host) return relayed((sealed) => host.fetch("http://host/attached", sealed), { url: address, ...init });
      requireReachable(platform, new URL(address));
      const response = await fetch(address, { ...init, redirect: "manual" }).catch((error) => {
        throw isThere
          ? new AgentFault(`The connection to the agent broke before it replied (${messageOf(error)}).`)
          : absent();
      });
      if (!isThere && NOT_REACHED.includes(response.status)) throw absent();
      isThere = true;
      return response;
    },
    constantsAmong: async () => [],
    readDatabase: async () => ({ tables: [], rows: {}, changes: [] }),
    tryDatabase: async () => ({ tables: [], mistakes: [] }),
    async openSocket({ url: address, headers, signal }) {
      requireReachable(platform, new URL(address));
      const response = await fetch(address, {
        headers: [...headers, ["upgrade", "websocket"]],
        redirect: "manual",
        signal,
      }).catch((error) => {
        throw isThere ? new AgentFault(`The WebSocket to the agent did not open (${messageOf(error)}).`) : absent();
      });
      if (!isThere && NOT_REACHED.includes(response.status)) throw absent();
      return AgentSocket.from(response);
    },
    bridge: () => Promise.reject(new Error("An attached agent has no command or function to call.")),
    settle: async () => true,
    finish: async () => ({}),
    async media(name, input, signal) {
      if (!local)
        throw new Error(
          "A deployed platform has no browser or speech program for an attached agent. Give agent.entry_point, run it locally, or for voice name a speech_model and a transcription_model.",
        );
      mediaUrl ??= `http://host/media/${crypto.randomUUID()}`;
      const body = JSON.stringify({ name, input });
      return (await succeeded(await local.fetch(mediaUrl, { method: "POST", body, signal }))).json();
    },
    async stop() {
      if (mediaUrl) await (await local?.fetch(mediaUrl, { method: "POST", body: "null" }))?.text();
      return NO_EXIT;
    },
  };
}
