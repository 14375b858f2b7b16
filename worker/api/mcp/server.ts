import type { Context, Handler, Hono } from "hono";
import { z } from "zod";
import { type ErrorReply, SoundstageError } from "../../../core/schema/error.ts";
import { jsonOrNothing } from "../../http/lenient-json.ts";
import {
  answerMcp,
  type ListedTool,
  McpMessage,
  parseArguments,
  rpcError,
  type ToolResult,
  toolResult,
} from "../../services/kit/mcp.ts";
import { limitBody } from "../body-limits.ts";
import type { ApiEnv } from "../route.ts";
import type { CallApi, Tool } from "./tools.ts";

const MOST_CHARACTERS = 16_000;
const INSTRUCTIONS =
  "Soundstage tests an agent with scenarios. Use start_run, then get_run until it has completed, and get_trace on what failed. After a fix to the agent's code, run `soundstage env push`, start a run again, and use compare_runs. `failed` is the agent's doing; `errored` means no verdict.";

type Send = (...call: Parameters<CallApi>) => Promise<Response>;

/** Calls the API as the caller, so that it alone decides what a key may do. A browser's sign-in does not count here. */
function sender(app: Hono<ApiEnv>, c: Context<ApiEnv>): Send {
  const headers = new Headers(c.req.raw.headers);
  for (const name of ["cookie", "cf-access-jwt-assertion", "content-length"]) headers.delete(name);
  headers.set("content-type", "application/json");
  return async (method, path, body) =>
    app.fetch(
      new Request(new URL(`/api/v1${path}`, c.req.url), { method, headers, body: JSON.stringify(body) }),
      c.env,
      c.executionCtx,
    );
}

function truncated(text: string, offset: number): string {
  const end = offset + MOST_CHARACTERS;
  if (text.length <= end) return text.slice(offset);
  return `${text.slice(offset, end)}\n[Cut: ${text.length - end} more characters. Repeat the call with offset: ${end}.]`;
}

/** Loads the tools on first use. Each one that reads also takes an `offset`, since its reply may be cut. */
async function loadTools(): Promise<Tool[]> {
  const { TOOLS } = await import("./tools.ts");
  const offset = z.number().int().min(0).default(0).describe("Where to go on from in a reply that was cut");
  return TOOLS.map((tool) => (tool.effect === "reads" ? { ...tool, input: { ...tool.input, offset } } : tool));
}

async function listTools(): Promise<ListedTool[]> {
  return (await loadTools()).map(({ name, description, input, effect }) => ({
    name,
    description,
    inputSchema: z.toJSONSchema(z.strictObject(input), { target: "draft-7", io: "input" }),
    annotations: { readOnlyHint: effect === "reads", destructiveHint: effect === "destroys" },
  }));
}

async function callTool(send: Send, name: string, given: Record<string, unknown>): Promise<ToolResult | undefined> {
  const tool = (await loadTools()).find((one) => one.name === name);
  if (!tool) return undefined;
  const args = parseArguments(tool.input, given);
  if (!args.success) return toolResult(z.prettifyError(args.error), true);

  const callApi: CallApi = async <Reply>(...call: Parameters<CallApi>) => {
    const response = await send(...call);
    const text = await response.text();
    if (response.ok) return (response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text) as Reply;
    const { error }: ErrorReply = JSON.parse(text);
    throw new SoundstageError(error.code, error.message, error.problems);
  };
  try {
    const text = await tool.run(args.data, callApi);
    return toolResult(tool.effect === "reads" ? truncated(text, Number(args.data.offset)) : text, false);
  } catch (error) {
    if (!(error instanceof SoundstageError)) throw error;
    const problems = error.problems.slice(0, 20).map((problem) => JSON.stringify(problem));
    if (error.problems.length > 20)
      problems.push(`And ${error.problems.length - 20} more, shown once these are fixed.`);
    return toolResult([error.message, ...problems].join("\n"), true);
  }
}

/** Serves MCP over Streamable HTTP, with no session and no stream. */
export const mcpServer =
  (app: Hono<ApiEnv>): Handler<ApiEnv> =>
  async (c) => {
    const send = sender(app, c);
    const admission = await send("GET", "/me");
    if (!admission.ok) return admission;
    if (c.req.method !== "POST") return c.body(null, 405, { allow: "POST" });
    await limitBody(c, async () => {});
    const sent = jsonOrNothing(await c.req.text());
    if (sent === undefined) return rpcError(-32700, "The body is not JSON.", 400);
    const message = McpMessage.safeParse(sent).data;
    if (!message) return rpcError(-32600, "The body is not one JSON-RPC request.", 400);
    return answerMcp(
      {
        name: "soundstage",
        instructions: INSTRUCTIONS,
        listTools,
        callTool: (name, args) => callTool(send, name, args),
      },
      message,
    );
  };
