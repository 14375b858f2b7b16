import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import { pageOf } from "../../core/schema/api/common.ts";
import { Cue, Prompted, SimulationQuery } from "../../core/schema/api/runs.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { SimulationResult } from "../../core/schema/report.ts";
import { runOf, simulationId } from "../../core/schema/simulation-id.ts";
import { TraceEvent } from "../../core/schema/trace.ts";
import { found } from "../db/database.ts";
import { mediaKey } from "../db/media.ts";
import { findRun, getResult, listResults, requireRun } from "../db/runs.ts";
import { storedTrace } from "../db/stored-trace.ts";
import type { Env } from "../env.ts";
import { answers, ById, errors, json, routes } from "./route.ts";

/** The id, if a run has such a simulation, whether or not it has ended. */
export async function requirePlanned(env: Env, id: string): Promise<string> {
  const run = await findRun(env, runOf(id));
  const position = Number(id.split("_").at(-1));
  return found(
    run && position < run.total && simulationId(run.id, position) === id ? id : undefined,
    `simulation ${id}`,
  );
}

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
      const id = await requirePlanned(c.env, c.req.valid("param").id);
      return c.json(await storedTrace(c.env, id), 200);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/simulations/{id}/media/{file}",
      summary: "Get a recording or a screenshot that a simulation's trace names",
      request: { params: ById.extend({ file: z.string() }) },
      responses: { 200: { description: "A WAV or JPEG file" }, 206: { description: "The range asked for" }, ...errors },
    }),
    async (c) => {
      const { id, file } = c.req.valid("param");
      const stored = found(await c.env.FILES.get(mediaKey(await requirePlanned(c.env, id), file)), `file ${file}`);
      const bytes = await stored.arrayBuffer();
      const headers = { "content-type": stored.httpMetadata?.contentType ?? "", "accept-ranges": "bytes" };
      // A browser's player seeks by ranges.
      const [, from, to] = /^bytes=(\d+)-(\d*)$/.exec(c.req.header("range") ?? "") ?? [];
      const [start, end] = [Number(from), Math.min(Number(to || stored.size), stored.size - 1)];
      if (!(start <= end)) return c.body(bytes, 200, headers);
      return c.body(bytes.slice(start, end + 1), 206, {
        ...headers,
        "content-range": `bytes ${start}-${end}/${stored.size}`,
      });
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/simulations/{id}/turn",
      summary: "Get the conversation of an interactive simulation, if it is waiting for the user",
      request: { params: ById },
      responses: { 200: answers(Prompted, "The conversation so far"), ...errors },
    }),
    async (c) => {
      const id = await requirePlanned(c.env, c.req.valid("param").id);
      const { transcript, has_model } = found(await c.env.SIMULATION.getByName(id).prompt(), "turn waiting");
      return c.json({ transcript, has_model }, 200);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/simulations/{id}/turn",
      summary: "Speak for the user, let the model speak, or end the conversation",
      request: { params: ById, body: json(Cue, "What to do") },
      responses: { 204: { description: "Taken" }, ...errors },
    }),
    async (c) => {
      const id = await requirePlanned(c.env, c.req.valid("param").id);
      const refusal = await c.env.SIMULATION.getByName(id).cue(c.req.valid("json"));
      if (refusal) throw new SoundstageError("conflict", refusal);
      return c.body(null, 204);
    },
  );
