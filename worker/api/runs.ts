import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import { getRun, listResults, listRuns, requireRun } from "../db/runs.ts";
import { summarize } from "../grading/summary.ts";
import { PageQuery, Progress, pageOf, Run, RunInput, StartedRun } from "../schema/api.ts";
import { Report, type SimulationResult } from "../schema/report.ts";
import { startRun } from "../simulation/start-run.ts";
import { answers, ById, errors, json, routes } from "./route.ts";

export const runRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/runs",
      summary: "Start a run",
      request: { body: json(RunInput, "What to run") },
      responses: { 201: answers(StartedRun, "The run, which has begun"), ...errors },
    }),
    async (c) => c.json(await startRun(c.env, c.req.valid("json")), 201),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/runs",
      summary: "List runs, newest first",
      request: { query: PageQuery },
      responses: { 200: answers(pageOf(Run), "A page of runs"), ...errors },
    }),
    async (c) => c.json(await listRuns(c.env, c.req.valid("query")), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}",
      summary: "Get a run",
      request: { params: ById },
      responses: { 200: answers(Run, "The run"), ...errors },
    }),
    async (c) => c.json(await getRun(c.env, c.req.valid("param").id), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/progress",
      summary: "Wait, for up to 20 s, until more than `after` simulations have ended",
      request: { params: ById, query: z.object({ after: z.coerce.number().int().min(0).default(0) }) },
      responses: { 200: answers(Progress, "What has ended since"), ...errors },
    }),
    async (c) => {
      const { id } = await requireRun(c.env, c.req.valid("param").id);
      const { status, finished } = await c.env.RUN.getByName(id).progress(c.req.valid("query").after);
      return c.json({ status, finished }, 200);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/cancel",
      summary: "Cancel a run",
      request: { params: ById },
      responses: { 200: answers(Run, "The run, which ends once its agents have stopped"), ...errors },
    }),
    async (c) => {
      const { id } = await requireRun(c.env, c.req.valid("param").id);
      await c.env.RUN.getByName(id).cancel();
      return c.json(await getRun(c.env, id), 200);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/report",
      summary: "Get the report of the simulations that have ended",
      request: { params: ById },
      responses: { 200: answers(Report, "The report"), ...errors },
    }),
    async (c) => {
      const { id, seed, sandbox } = await requireRun(c.env, c.req.valid("param").id);
      const simulations: SimulationResult[] = [];
      for (let cursor: string | null = "-1"; cursor !== null; ) {
        const page = await listResults(c.env, id, { limit: 200, cursor });
        simulations.push(...page.items);
        cursor = page.next_cursor;
      }
      return c.json({ run_id: id, seed, sandbox, summary: summarize(simulations), simulations }, 200);
    },
  );
