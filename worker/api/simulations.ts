import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import { found } from "../db/database.ts";
import { findRun, getResult, listResults, requireRun } from "../db/runs.ts";
import { pageOf } from "../schema/api/common.ts";
import { SimulationQuery } from "../schema/api/runs.ts";
import { SimulationResult } from "../schema/report.ts";
import { TraceEvent } from "../schema/trace.ts";
import { runOf, simulationId } from "../simulation/spec.ts";
import { answers, ById, errors, routes } from "./route.ts";

export const simulationRoutes = routes()
  .openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/simulations",
      summary: "List the results of a run's simulations, by scenario and trial",
      request: { params: ById, query: SimulationQuery },
      responses: { 200: answers(pageOf(SimulationResult), "A page of results"), ...errors },
    }),
    async (c) => {
      const { id } = await requireRun(c.env, c.req.valid("param").id);
      return c.json(await listResults(c.env, id, c.req.valid("query")), 200);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/simulations/{id}",
      summary: "Get a simulation's result",
      request: { params: ById },
      responses: { 200: answers(SimulationResult, "The result"), ...errors },
    }),
    async (c) => c.json(await getResult(c.env, c.req.valid("param").id), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/simulations/{id}/trace",
      summary: "Get a simulation's trace, so far",
      request: { params: ById },
      responses: { 200: answers(z.array(TraceEvent), "Its events, in order of time"), ...errors },
    }),
    async (c) => {
      const { id } = c.req.valid("param");
      const run = await findRun(c.env, runOf(id));
      const position = Number(id.split("_").at(-1));
      found(run && position < run.total && simulationId(run.id, position) === id ? id : undefined, `simulation ${id}`);
      return c.json(JSON.parse(await c.env.SIMULATION.getByName(id).trace()) as TraceEvent[], 200);
    },
  );
