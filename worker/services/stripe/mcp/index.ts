import { z } from "zod";
import { createApp } from "../../kit/app.ts";
import { Unsupported } from "../../kit/errors.ts";
import {
  answerMcp,
  type ListedTool,
  McpMessage,
  parseArguments,
  rpcError,
  type ToolResult,
  toolResult,
} from "../../kit/mcp.ts";
import { bodyText, type ServiceRequest } from "../../kit/request.ts";
import type { Operation, Service } from "../../kit/service.ts";
import { authenticate, unsupportedError } from "../app.ts";
import { StripeError } from "../errors.ts";
import { stripe } from "../index.ts";
import { prepare } from "../perform.ts";
import { pathOf } from "../router.ts";
import { TOOLS, type Tool, UNSERVED_TOOLS } from "./tools.ts";

/** Some clients ask for these lists even though the server does not offer them. */
const EMPTY_LISTS = {
  "prompts/list": { prompts: [] },
  "resources/list": { resources: [] },
  "resources/templates/list": { resourceTemplates: [] },
};

const REQUESTS = ["initialize", "ping", ...Object.keys(EMPTY_LISTS), "tools/list"];
const NOTIFICATIONS = ["notifications/initialized", "notifications/cancelled", "notifications/roots/list_changed"];
const nameOf = (method: string): string => method.replaceAll("/", ".");
const HANDSHAKES = [...REQUESTS, ...NOTIFICATIONS, "server/discover", "logging/setLevel", "transport"].map(nameOf);

const findTool = (name?: string): Tool | undefined => (name && Object.hasOwn(TOOLS, name) ? TOOLS[name] : undefined);

function listTools(): ListedTool[] {
  return Object.entries(TOOLS)
    .filter(([, { description }]) => description)
    .map(([name, { description, input }]) => ({
      name,
      description,
      inputSchema: z.toJSONSchema(z.strictObject(input()), { target: "draft-7" }),
      annotations: { readOnlyHint: /^(get|retrieve|list|search|fetch)_/.test(name) },
    }));
}

/** The API operation that a tool call comes to, so that a check on that operation sees it too. */
function operationBehind(tool: Tool | undefined, args: Record<string, unknown>): Operation[] {
  try {
    const parsed = tool && parseArguments(tool.input(), args).data;
    const made = parsed && tool.call(parsed);
    return made ? [{ operation: made.operation, args: { ...made.params, ...made.ids } }] : [];
  } catch {
    return [];
  }
}

function callTool(c: ServiceRequest, name: string, args: Record<string, unknown>): ToolResult | undefined {
  const { context, call } = c.env;
  const tool = findTool(name);
  if (!tool && !UNSERVED_TOOLS.includes(name)) return undefined;
  try {
    if (!tool) throw new Unsupported(`the tool ${name}`);
    const parsed = parseArguments(tool.input(), args);
    if (!parsed.success) return toolResult(`Invalid arguments for ${name}: ${z.prettifyError(parsed.error)}`, true);
    const { operation, ids = {}, params = {} } = tool.call(parsed.data);
    const route = { name: operation, ids };
    const { status, body } = prepare(route, params).perform(context, {
      id: `req_${context.randomId(14)}`,
      path: pathOf(route),
    });
    return toolResult(JSON.stringify(status === 200 && tool.result ? tool.result(body) : body), status !== 200);
  } catch (thrown) {
    if (thrown instanceof Unsupported) call.unsupported(thrown.message);
    const error = thrown instanceof Unsupported ? unsupportedError(thrown.message) : thrown;
    if (!(error instanceof StripeError)) throw error;
    return toolResult(JSON.stringify(error.toBody()), true);
  }
}

async function serve(c: ServiceRequest): Promise<Response> {
  const { call } = c.env;
  let sent: unknown;
  try {
    sent = JSON.parse(bodyText(c));
  } catch {
    return rpcError(-32700, "The body is not JSON.", 400);
  }
  if (Array.isArray(sent)) throw new Unsupported("a batch of MCP messages");
  const message = McpMessage.safeParse(sent).data;
  if (!message) return rpcError(-32600, "The body is not a JSON-RPC request.", 400);
  const { method } = message;
  const params = message.params ?? {};
  const name = method === "tools/call" ? params.name : undefined;
  const args = params.arguments ?? {};
  call.contains(operationBehind(findTool(name), args));
  call.identify(name ?? nameOf(method), name ? args : params);
  authenticate(c);
  if (c.req.header("stripe-account")) throw new Unsupported("connected accounts");
  return answerMcp(
    { name: "stripe", listTools, callTool: (...called) => callTool(c, ...called), otherResults: EMPTY_LISTS },
    message,
  );
}

const PATHS = ["/", "/mcp", "/mcp/"];

const app = createApp({
  errorClass: StripeError,
  errorReply: ({ message, status }) => rpcError(-32000, message, status),
  unsupportedError,
})
  .on("POST", PATHS, serve)
  // The server keeps no session and opens no stream, and says so as the protocol asks.
  .on(["GET", "DELETE"], PATHS, (c) => {
    c.env.call.identify("transport", { method: c.req.method });
    return new Response(null, { status: 405, headers: { allow: "POST" } });
  })
  .all("*", (c) => {
    throw new Unsupported(`${c.req.method} ${c.req.path}`);
  });

export const stripeMcp: Service = {
  name: "mcp/stripe",
  hosts: ["mcp.stripe.com"],
  stateOf: "stripe",
  operations: [...Object.keys(TOOLS), ...UNSERVED_TOOLS, ...HANDSHAKES],
  handshakes: HANDSHAKES,
  collections: stripe.collections,
  settings: stripe.settings,
  app,
  setUp: stripe.setUp,
  wrapStub(body, request) {
    const { id, method } = McpMessage.safeParse(JSON.parse(new TextDecoder().decode(request) || "{}")).data ?? {};
    return method === "tools/call" && body !== undefined
      ? { jsonrpc: "2.0", id, result: toolResult(typeof body === "string" ? body : JSON.stringify(body), false) }
      : body;
  },
  failure: (status, message = "The request failed.") => rpcError(-32000, message, status),
};
