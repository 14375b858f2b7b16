import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import { pageOf } from "../../core/schema/api/common.ts";
import {
  Progress,
  RegradeInput,
  RerunInput,
  Run,
  RunInput,
  RunQuery,
  Snapshot,
  StartedRun,
} from "../../core/schema/api/runs.ts";
import { withMarks } from "../db/caveats.ts";
import { getEnvironment } from "../db/environments.ts";
import { getRun, listRuns, requireRun } from "../db/runs.ts";
import { getSet } from "../db/scenario-sets.ts";
import { eraseRun } from "../runs/erase.ts";
import { rerun, startRegrade, startRun } from "../runs/start-run.ts";
import { readRecord } from "../simulation/run-record.ts";
import { answers, ById, deleted, errors, json, routes } from "./route.ts";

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
      request: { query: RunQuery },
      responses: { 200: answers(pageOf(Run), "A page of runs"), ...errors },
    }),
    async (c) => {
      const query = c.req.valid("query");
      const environment_id = query.environment_id && (await getEnvironment(c.env, query.environment_id)).id;
      const scenario_set_id = query.scenario_set_id && (await getSet(c.env, query.scenario_set_id)).id;
      return c.json(await listRuns(c.env, { ...query, environment_id, scenario_set_id }), 200);
    },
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
      request: {
        params: ById,
        query: z.object({ after: z.coerce.number().int().min(0).default(0), wait: z.stringbool().default(true) }),
      },
      responses: { 200: answers(Progress, "What has ended since"), ...errors },
    }),
    async (c) => {
      const { id } = await requireRun(c.env, c.req.valid("param").id);
      const { after, wait } = c.req.valid("query");
      const { status, stopped, review, running, finished } = await c.env.RUN.getByName(id).progress(after, wait);
      return c.json({ status, stopped, review, running, finished: await withMarks(c.env, id, finished) }, 200);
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
      path: "/runs/{id}/snapshot",
      summary: "Get the exact config, scenarios and datasets that a run used",
      request: { params: ById },
      responses: { 200: answers(Snapshot, "What it used"), ...errors },
    }),
    async (c) => {
      const { spec, scenarios, datasets } = await readRecord(c.env, c.req.valid("param").id);
      return c.json({ target: spec.target, scenarios, graders: spec.graders, datasets }, 200);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/rerun",
      summary: "Run a finished run's failures, or all of it, again",
      request: { params: ById, body: { ...json(RerunInput, "What to run again"), required: false } },
      responses: { 201: answers(StartedRun, "The new run"), ...errors },
    }),
    async (c) => c.json(await rerun(c.env, c.req.valid("param").id, RerunInput.parse(c.req.valid("json") ?? {})), 201),
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/regrade",
      summary: "Judge and score a completed run again, with no agent",
      request: { params: ById, body: { ...json(RegradeInput, "What to grade with"), required: false } },
      responses: { 201: answers(StartedRun, "The new run"), ...errors },
    }),
    async (c) => c.json(await startRegrade(c.env, c.req.valid("param").id, c.req.valid("json") ?? {}), 201),
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/runs/{id}",
      summary: "Delete a finished run, with its results and traces",
      request: { params: ById },
      responses: deleted,
    }),
    async (c) => {
      await eraseRun(c.env, (await requireRun(c.env, c.req.valid("param").id)).id);
      return c.body(null, 204);
    },
  );
