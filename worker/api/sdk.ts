import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import {
  Cases,
  CasesInput,
  ErrandAnswer,
  Pull,
  SdkRun,
  SdkRunInput,
  ToolAnswer,
  ToolQuestion,
} from "../../core/schema/api/sdk.ts";
import { runOf } from "../../core/schema/simulation-id.ts";
import { requireRun } from "../db/runs.ts";
import { inventCases } from "../runs/sdk-cases.ts";
import { startSdkRun } from "../runs/start-sdk-run.ts";
import { answers, ById, errors, json, routes } from "./route.ts";
import { requirePlanned } from "./simulations.ts";

export const sdkRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/sdk/runs",
      summary: "Start a run whose agent is in the caller's process",
      request: { body: json(SdkRunInput, "What to run") },
      responses: { 201: answers(SdkRun, "The run, whose simulations wait to be pulled"), ...errors },
    }),
    async (c) => c.json(await startSdkRun(c.env, c.req.valid("json")), 201),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/sdk/simulations/{id}/errand",
      summary: "Wait, for up to 10 s, for an errand later than `after`. Keep asking while you work on one",
      request: { params: ById, query: z.object({ after: z.coerce.number().int().min(0).default(0) }) },
      responses: { 200: answers(Pull, "The errand, if there is one yet"), ...errors },
    }),
    async (c) => {
      const id = await requirePlanned(c.env, c.req.valid("param").id);
      if ((await requireRun(c.env, runOf(id))).status !== "running") return c.json({ is_over: true }, 200);
      const { errand, is_over } = await c.env.SIMULATION.getByName(id).pull(c.req.valid("query").after);
      return c.json({ errand, is_over }, 200);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/sdk/simulations/{id}/errand",
      summary: "Answer an errand",
      request: { params: ById, body: json(ErrandAnswer, "The answer, and what the tools did") },
      responses: { 204: { description: "Taken, unless the errand is no longer open" }, ...errors },
    }),
    async (c) => {
      const id = await requirePlanned(c.env, c.req.valid("param").id);
      await c.env.SIMULATION.getByName(id).answer(c.req.valid("json"));
      return c.body(null, 204);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/sdk/simulations/{id}/tool",
      summary: "Have a model answer a call to a tool",
      request: { params: ById, body: json(ToolQuestion, "The call") },
      responses: { 200: answers(ToolAnswer, "Its output, or why there is none"), ...errors },
    }),
    async (c) => {
      const id = await requirePlanned(c.env, c.req.valid("param").id);
      return c.json(JSON.parse(await c.env.SIMULATION.getByName(id).playTool(c.req.valid("json"))) as ToolAnswer, 200);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/sdk/cases",
      summary: "Have a model write cases for a task",
      request: { body: json(CasesInput, "The task and its schemas") },
      responses: { 200: answers(Cases, "The cases"), ...errors },
    }),
    async (c) => c.json(await inventCases(c.env, c.req.valid("json")), 200),
  );
