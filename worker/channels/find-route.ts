import { asMapping } from "../../core/schema/where.ts";
import { withTimeout } from "../http/with-timeout.ts";
import type { AgentResponse } from "../sandbox/sandbox.ts";
import type { ChannelContext } from "./channel.ts";
import { parseJson, readField } from "./fields.ts";
import { textOf } from "./reply-text.ts";

const PROBE_MS = 1000;
const SEARCH_MS = 4000;
const BODY_METHODS = ["POST", "PUT", "PATCH"];
const CHAT_WORDS = /chat|message|ask|invo[kc]|query|run|agent|complet|convers/i;
const USUAL_PATHS = {
  message: ["/chat", "/message", "/messages", "/ask", "/query", "/invoke", "/invocations", "/run", "/chat/completions"],
  socket: ["/ws", "/ws/chat", "/chat/ws", "/chat", "/websocket", "/socket"],
  init: [],
};

/** Paths to try in place of a wrong one, the nearest first. */
function neighbours(path: string, kind: keyof typeof USUAL_PATHS): string[] {
  const bare = path.replace(/^(\/(api|v\d+))+(?=\/)/, "").replace(/\/$/, "");
  const prefixed = [bare, ...USUAL_PATHS[kind]].flatMap((end) =>
    ["", "/api", "/v1", "/api/v1"].map((prefix) => prefix + end),
  );
  const slashed = path.endsWith("/") ? path.slice(0, -1) : `${path}/`;
  return [...new Set([slashed, ...prefixed, "/"])].filter((other) => other !== "" && other !== path);
}

/** The URL as the config has it, with its `{field}`s and its query, at another path. */
function withPath(written: string, path: string): string {
  return written.replace(/^(\w+:\/\/[^/?]*)[^?]*/, (_, origin: string) => origin + path);
}

/** The first path for which `exists` holds, unless it holds for a path that no agent has. */
async function firstRoute(paths: string[], exists: (path: string) => Promise<boolean>): Promise<string | undefined> {
  const until = Date.now() + SEARCH_MS;
  if (await exists("/soundstage-no-such-route")) return undefined;
  for (const path of paths) if (Date.now() < until && (await exists(path))) return path;
  return undefined;
}

interface Miss {
  /** `actor.init`, or the channel. */
  setting: string;
  written: { url: string; method: string };
  url: URL;
  headers: [string, string][];
  response: AgentResponse;
}

/**
 * Says which setting would mend a 404 or a 405, and its value where the agent shows it. The agent is asked with GET
 * and OPTIONS alone, and never with the user's words.
 */
export async function routeAdvice(miss: Miss, context: ChannelContext): Promise<string> {
  const { setting, written, url, response } = miss;
  const allowed =
    response.headers
      .get("allow")
      ?.toUpperCase()
      .split(/\s*,\s*/) ?? [];
  const isInit = setting === "actor.init";
  const method = [...BODY_METHODS, ...(isInit ? ["GET"] : [])].find((one) => allowed.includes(one));
  if (method && method !== written.method) return `Set ${setting}.method to ${method}.`;

  const probe = (verb: "GET" | "OPTIONS", path: string): Promise<{ status: number; text: string } | undefined> => {
    // A handler that ignores the method may read its body as JSON, and crash on none.
    const body = verb === "OPTIONS" ? "{}" : undefined;
    const headers = new Headers(miss.headers);
    if (body) headers.set("content-length", String(body.length));
    const ask = async (signal: AbortSignal): Promise<{ status: number; text: string }> => {
      const request = { method: verb, url: new URL(path, url).href, headers: [...headers], body, signal };
      const reply = await context.agent.fetch(request);
      return { status: reply.status, text: await textOf(reply, context).catch(() => "") };
    };
    return withTimeout(PROBE_MS, ask, context.signal).catch(() => undefined);
  };

  const described = asMapping(readField(parseJson((await probe("GET", "/openapi.json"))?.text ?? ""), "paths"));
  const near = neighbours(url.pathname, isInit ? "init" : "message");
  const listed = Object.keys(described).filter((path) => readField(described[path], written.method.toLowerCase()));
  const likely = isInit ? listed : listed.filter((path) => CHAT_WORDS.test(path));
  const only = (paths: string[]): string | undefined => (paths.length === 1 ? paths[0] : undefined);
  const isRoute = (verb: "GET" | "OPTIONS") => async (path: string) => {
    const { status } = (await probe(verb, path)) ?? {};
    // A page or a health check answers GET too, so only a refusal of that method shows a route for another.
    return verb === "GET" ? status === 405 : status !== 404 && status !== 501 && (path !== "/" || status !== 405);
  };
  const path =
    listed.length > 0
      ? (near.find((one) => listed.includes(one)) ?? only(likely) ?? only(listed))
      : ((await firstRoute(near, isRoute("OPTIONS"))) ?? (await firstRoute(near, isRoute("GET"))));
  if (path && path !== url.pathname)
    return `Set ${setting}.url to ${withPath(written.url, path)}, where it has a route.`;

  const routes = listed.length > 0 ? ` Its ${written.method} routes are ${listed.slice(0, 10).join(", ")}.` : "";
  const orMethod = response.status === 405 ? ` or ${setting}.method` : "";
  return `Correct ${setting}.url${orMethod}: it does not take ${written.method} ${url.pathname}.${routes}`;
}

/** A URL at which the agent does accept a WebSocket. Each connection that opens is closed with nothing sent. */
export async function findSocket(
  written: string,
  { url, headers }: Pick<Miss, "url" | "headers">,
  { agent, signal }: ChannelContext,
): Promise<string | undefined> {
  const opens = (path: string): Promise<boolean> => {
    const open = async (limit: AbortSignal): Promise<boolean> => {
      const href = new URL(path + url.search, url).href.replace(/^ws/, "http");
      (await agent.openSocket({ url: href, headers, signal: limit })).close();
      return true;
    };
    return withTimeout(PROBE_MS, open, signal).catch(() => false);
  };
  const path = await firstRoute(neighbours(url.pathname, "socket"), opens);
  return path && withPath(written, path);
}
