import type { Context, Handler, Hono } from "hono";
import { z } from "zod";
import { type ErrorReply, SoundstageError } from "../../../core/schema/error.ts";
import { jsonOrNothing } from "../../http/lenient-json.ts";
import { greeting, McpMessage, parseArguments, rpcError, said } from "../../services/kit/mcp.ts";
import { limitBody } from "../body-limits.ts";
import type { ApiEnv } from "../route.ts";
import type { Ask } from "./tools.ts";

const MOST_CHARACTERS = 16_000;
const INSTRUCTIONS =
  "Soundstage tests an agent with scenarios. Use start_run, then get_run until it has completed, and get_trace on what failed. After a fix to the agent's code, run `soundstage env push`, start a run again, and use compare_runs. `failed` is the agent's doing; `errored` means no verdict.";

/** Calls the API as the caller, so that it alone decides what a key may do. A browser's sign-in does not count here. */
function sender(app: Hono<ApiEnv>, c: Context<ApiEnv>): (...call: Parameters<Ask>) => Promise<Response> {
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

function fitted(text: string, offset: number): string {
  const end = offset + MOST_CHARACTERS;
  if (text.length <= end) return text.slice(offset);
  return `${text.slice(offset, end)}\n[Cut: ${text.length - end} more characters. Repeat the call with offset: ${end}.]`;
}

/** MCP over Streamable HTTP, with no session and no stream. */
export const mcpServer =
  (app: Hono<ApiEnv>): Handler<ApiEnv> =>
  async (c) => {
    const send = sender(app, c);
    const admission = await send("GET", "/me");
    if (!admission.ok) return admission;
    if (c.req.method !== "POST") return c.body(null, 405, { allow: "POST" });
    await limitBody(c, async () => {});
    const sent = jsonOrNothing(await c.req.text());
    if (sent === undefined) return rpcError(null, -32700, "The body is not JSON.", 400);
    const message = McpMessage.safeParse(sent).data;
    if (!message) return rpcError(null, -32600, "The body is not one JSON-RPC request.", 400);
    const { id, method, params } = message;
    if (id === undefined) return c.body(null, 202);
    const answer = (result: object): Response => Response.json({ jsonrpc: "2.0", id, result });
    if (method === "initialize")
      return answer({ ...greeting("soundstage", params?.protocolVersion), instructions: INSTRUCTIONS });
    if (method === "ping") return answer({});

    const { TOOLS } = await import("./tools.ts");
    const offset = z.number().int().min(0).default(0).describe("Where to go on from in a reply that was cut");
    const tools = TOOLS.map((tool) => ({
      ...tool,
      input: tool.effect === "reads" ? { ...tool.input, offset } : tool.input,
    }));
    if (method === "tools/list") {
      return answer({
        tools: tools.map(({ name, description, input, effect }) => ({
          name,
          description,
          inputSchema: z.toJSONSchema(z.strictObject(input), { target: "draft-7", io: "input" }),
          annotations: { readOnlyHint: effect === "reads", destructiveHint: effect === "destroys" },
        })),
      });
    }
    if (method !== "tools/call") return rpcError(id, -32601, `Method not found: ${method}`);
    const tool = tools.find(({ name }) => name === params?.name);
    if (!tool) return rpcError(id, -32602, `Unknown tool: ${params?.name}`);
    const args = parseArguments(tool.input, params?.arguments ?? {});
    if (!args.success) return answer(said(z.prettifyError(args.error), true));

    const ask: Ask = async <Reply>(...call: Parameters<Ask>) => {
      const response = await send(...call);
      const text = await response.text();
      if (response.ok)
        return (response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text) as Reply;
      const { error }: ErrorReply = JSON.parse(text);
      throw new SoundstageError(error.code, error.message, error.problems);
    };
    try {
      const text = await tool.run(args.data, ask);
      return answer(said(tool.effect === "reads" ? fitted(text, Number(args.data.offset)) : text, false));
    } catch (error) {
      if (!(error instanceof SoundstageError)) throw error;
      const problems = error.problems.slice(0, 20).map((problem) => JSON.stringify(problem));
      if (error.problems.length > 20)
        problems.push(`And ${error.problems.length - 20} more, shown once these are fixed.`);
      return answer(said([error.message, ...problems].join("\n"), true));
    }
  };
