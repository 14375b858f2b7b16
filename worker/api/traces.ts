import { createRoute } from "@hono/zod-openapi";
import type { Context } from "hono";
import { pageOf } from "../../core/schema/api/common.ts";
import { StartedRun } from "../../core/schema/api/runs.ts";
import {
  ExportQuery,
  ImportInput,
  ReceivedBrief,
  ReceivedConversation,
  SearchHit,
  SearchQuery,
  TextQuery,
} from "../../core/schema/api/traces.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { requireRun } from "../db/runs.ts";
import { searchTraces } from "../db/trace-texts.ts";
import { startImport } from "../runs/start-import.ts";
import { exported } from "../traces/export.ts";
import { accepted, readExport } from "../traces/otlp/spans.ts";
import { deleteReceived, getReceived, listReceived, receive } from "../traces/received.ts";
import { type ApiEnv, answers, ById, deleted, errors, json, routes } from "./route.ts";
import { streamOf } from "./stream-of.ts";

export async function receiveOtlp(c: Context<ApiEnv>): Promise<Response> {
  const headers = [...c.req.raw.headers];
  await receive(c.env, readExport(new Uint8Array(await c.req.arrayBuffer()), headers));
  return accepted(headers);
}

export const traceRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/imports",
      summary: "Make a run of recorded conversations",
      request: { body: json(ImportInput, "The conversations, and what to check") },
      responses: { 201: answers(StartedRun, "The run, which is being graded"), ...errors },
    }),
    async (c) => c.json(await startImport(c.env, c.req.valid("json")), 201),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/export",
      summary: "Download a run's traces",
      request: { params: ById, query: ExportQuery },
      responses: { 200: { description: "JSON lines, or for `otlp` one JSON document" }, ...errors },
    }),
    async (c) => {
      const run = await requireRun(c.env, c.req.valid("param").id);
      const query = c.req.valid("query");
      if (run.status === "running") throw new SoundstageError("conflict", `The run ${run.id} has not ended yet.`);
      const ending = { jsonl: "jsonl", otlp: "otlp.json", chat: "chat.jsonl" }[query.format];
      const body = streamOf(exported(c.env, run, query));
      return c.body(body, 200, {
        "content-type": query.format === "otlp" ? "application/json" : "application/x-ndjson",
        "content-disposition": `attachment; filename="${run.id}.${ending}"`,
      });
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/traces",
      summary: "Search the messages, calls and results of all simulations, newest first",
      request: { query: SearchQuery },
      responses: { 200: answers(pageOf(SearchHit), "A page of simulations"), ...errors },
    }),
    async (c) => {
      const query = c.req.valid("query");
      if (query.run_id) await requireRun(c.env, query.run_id);
      return c.json(await searchTraces(c.env, query), 200);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/otlp/v1/traces",
      summary: "Receive spans over OTLP/HTTP, as JSON or protobuf. It is also at /v1/traces of the deployment",
      responses: { 200: { description: "An ExportTraceServiceResponse" }, ...errors },
    }),
    receiveOtlp,
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/conversations",
      summary: "List or search the conversations that came over OTLP, newest first",
      request: { query: TextQuery },
      responses: { 200: answers(pageOf(ReceivedBrief), "A page of conversations"), ...errors },
    }),
    async (c) => c.json(await listReceived(c.env, c.req.valid("query")), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/conversations/{id}",
      summary: "Get a conversation that came over OTLP",
      request: { params: ById },
      responses: { 200: answers(ReceivedConversation, "The conversation so far"), ...errors },
    }),
    async (c) => c.json(await getReceived(c.env, c.req.valid("param").id), 200),
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/conversations/{id}",
      summary: "Delete a conversation that came over OTLP",
      request: { params: ById },
      responses: deleted,
    }),
    async (c) => {
      await deleteReceived(c.env, c.req.valid("param").id);
      return c.body(null, 204);
    },
  );
