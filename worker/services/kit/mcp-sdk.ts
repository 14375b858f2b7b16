import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import { CallToolRequestSchema, ErrorCode, ListToolsRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { CfWorkerJsonSchemaValidator } from "@modelcontextprotocol/sdk/validation/cfworker";
import type { McpMessage, ToolServer } from "./mcp.ts";

/** The SDK refuses a request without these headers. Every reply here is JSON, so clients need not send them. */
const HEADERS = { accept: "application/json, text/event-stream", "content-type": "application/json" };

/** The SDK's `McpError` puts its code in front of the message, and the SDK's client would do so a second time. */
const protocolError = (code: ErrorCode, message: string): Error => Object.assign(new Error(message), { code });

/** Gives the SDK only the parameters that are read here, so that it refuses no client over one that is not. */
function paramsOf({ method, params }: McpMessage): object {
  if (method === "tools/call") return { name: String(params?.name), arguments: params?.arguments ?? {} };
  if (method !== "initialize") return {};
  return { protocolVersion: String(params?.protocolVersion), capabilities: {}, clientInfo: { name: "", version: "" } };
}

/** Makes a server and a transport for the one message, as the SDK requires when there is no session. */
export async function answerWithSdk(tools: ToolServer, message: McpMessage): Promise<Response> {
  const { name, instructions, otherResults = {} } = tools;
  // The default validator is Ajv, which compiles code at run time. workerd forbids that.
  const jsonSchemaValidator = new CfWorkerJsonSchemaValidator();
  const server = new Server(
    { name, version: "1.0.0" },
    { capabilities: { tools: {} }, instructions, jsonSchemaValidator },
  );

  // The SDK would send a bug of ours to the client as an ordinary error, and the agent could then be blamed for it.
  const bugs: unknown[] = [];
  async function watched<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      bugs.push(error);
      throw error;
    }
  }

  server.setRequestHandler(ListToolsRequestSchema, async () => ({ tools: await watched(() => tools.listTools()) }));
  server.setRequestHandler(CallToolRequestSchema, async ({ params }) => {
    const result = await watched(() => tools.callTool(params.name, params.arguments ?? {}));
    if (!result) throw protocolError(ErrorCode.InvalidParams, `Unknown tool: ${params.name}`);
    return result;
  });
  server.fallbackRequestHandler = async ({ method }) => {
    const result = Object.hasOwn(otherResults, method) && otherResults[method];
    if (!result) throw protocolError(ErrorCode.MethodNotFound, `Method not found: ${method}`);
    return result;
  };

  const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: true });
  await server.connect(transport);
  try {
    const request = new Request("http://localhost/", { method: "POST", headers: HEADERS });
    const response = await transport.handleRequest(request, { parsedBody: { ...message, params: paramsOf(message) } });
    if (bugs.length > 0) throw bugs[0];
    return response;
  } finally {
    await server.close();
  }
}
