import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import { found } from "../db/database.ts";
import { findBrief, getResult } from "../db/runs.ts";
import { SimulationResult } from "../schema/report.ts";
import { TraceEvent } from "../schema/trace.ts";
import { answers, ById, errors, routes } from "./route.ts";

export const simulationRoutes = routes()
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
      summary: "Get a simulation's trace",
      request: { params: ById },
      responses: { 200: answers(z.array(TraceEvent), "Its events, in order of time"), ...errors },
    }),
    async (c) => {
      const { id } = c.req.valid("param");
      found(await findBrief(c.env, id), `finished simulation ${id}`);
      return c.json(JSON.parse(await c.env.SIMULATION.getByName(id).trace()) as TraceEvent[], 200);
    },
  );
