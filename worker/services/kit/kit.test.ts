import { expect, it } from "vitest";
import { answerMcp, type McpMessage, type ToolServer, toolResult } from "./mcp.ts";
import { paginate } from "./paging.ts";
import { matchPath } from "./path.ts";

const paging = { size: 2, invalidCursor: () => new Error("bad cursor") };
const POSITIONS = { id: { idOf: String }, rank: { rankOf: Number }, key: { keyOf: String } };

it.each(Object.entries(POSITIONS))("pages by %s without repeating an item after an insert", (_name, position) => {
  const first = paginate([1, 2, 3, 4], { ...paging, ...position });
  expect(first.items).toEqual([1, 2]);
  expect(paginate([0, 1, 2, 3, 4], { ...paging, ...position, cursor: first.next })).toEqual({ items: [3, 4] });
  expect(() => paginate([1], { ...paging, ...position, cursor: "junk" })).toThrow("bad cursor");
});

it("goes on from a cursor whose item no longer passes the filter", () => {
  const { next: cursor } = paginate([1, 2, 3, 4], { ...paging, idOf: String });
  expect(paginate([1, 2, 3, 4], { ...paging, idOf: String, cursor, filter: (item) => item !== 3 }).items).toEqual([4]);
});

it("matches a path's named segments, but not an empty one", () => {
  expect(matchPath(["notes", ":id"], ["notes", "7"])).toEqual({ id: "7" });
  expect(matchPath(["notes", ":id"], ["notes", ""])).toBeUndefined();
  expect(matchPath(["notes"], ["Notes"])).toBeUndefined();
  expect(matchPath(["notes"], ["Notes"], { ignoreCase: true })).toEqual({});
});

const server: ToolServer = {
  name: "test",
  listTools: () => [],
  callTool(name, args) {
    if (name === "broken") throw new Error("a bug");
    return name === "echo" ? toolResult(JSON.stringify(args), false) : undefined;
  },
};
const send = async (method: string, params?: McpMessage["params"]): Promise<unknown> =>
  (await answerMcp(server, { jsonrpc: "2.0", id: 1, method, params })).json();

it("answers an MCP client that leaves parameters out or sends null", async () => {
  expect(await send("initialize")).toMatchObject({ result: { serverInfo: { name: "test" } } });
  expect(await send("tools/list", null)).toMatchObject({ result: { tools: [] } });
  expect(await send("tools/call", { name: "echo", arguments: null })).toMatchObject({
    result: toolResult("{}", false),
  });
});

it("tells an MCP client of an unknown tool, and throws a tool's bug", async () => {
  expect(await send("tools/call", { name: "no" })).toMatchObject({
    error: { code: -32602, message: "Unknown tool: no" },
  });
  await expect(send("tools/call", { name: "broken" })).rejects.toThrow("a bug");
});
