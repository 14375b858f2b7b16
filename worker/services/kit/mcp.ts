import { z } from "zod";

/** A JSON-RPC message. It is more lenient than the SDK's schema, because clients send null for what they leave out. */
export const McpMessage = z.object({
  jsonrpc: z.literal("2.0"),
  id: z.union([z.string(), z.number()]).optional(),
  method: z.string(),
  params: z
    .looseObject({ name: z.string().optional(), arguments: z.record(z.string(), z.unknown()).nullish() })
    .nullish(),
});
export type McpMessage = z.infer<typeof McpMessage>;

export type ToolResult = { content: { type: "text"; text: string }[]; isError: boolean };

export interface ListedTool {
  name: string;
  description?: string;
  inputSchema: object;
  annotations: { readOnlyHint: boolean; destructiveHint?: boolean };
}

/** An MCP server that has only tools, and keeps no session. */
export interface ToolServer {
  name: string;
  instructions?: string;
  listTools(): ListedTool[] | Promise<ListedTool[]>;
  /** Gives undefined if there is no such tool. What it throws is thrown by `answerMcp`, and not sent to the client. */
  callTool(name: string, args: Record<string, unknown>): ToolResult | undefined | Promise<ToolResult | undefined>;
  /** Fixed results for other methods, such as an empty `prompts/list`. */
  otherResults?: Record<string, Record<string, unknown>>;
}

/** Answers one message. The SDK builds hundreds of schemas as it loads, so it is loaded by the first request. */
export async function answerMcp(server: ToolServer, message: McpMessage): Promise<Response> {
  const { answerWithSdk } = await import("./mcp-sdk.ts");
  return answerWithSdk(server, message);
}

export const toolResult = (text: string, isError: boolean): ToolResult => ({
  content: [{ type: "text", text }],
  isError,
});

/** Makes the reply to a request that is refused before its message reaches the server. */
export const rpcError = (code: number, message: string, status: number): Response =>
  Response.json({ jsonrpc: "2.0", id: null, error: { code, message } }, { status });

/** Models often send null for an argument that they mean to leave out. */
export function parseArguments(
  shape: z.ZodRawShape,
  args: Record<string, unknown>,
): z.ZodSafeParseResult<Record<string, unknown>> {
  return z
    .strictObject(shape)
    .safeParse(Object.fromEntries(Object.entries(args).filter(([, value]) => value !== null)));
}
