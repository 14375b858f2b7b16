import { createRoute } from "@hono/zod-openapi";
import { PageQuery, pageOf } from "../../core/schema/api/common.ts";
import { Schedule, ScheduleAttempt, ScheduleInput } from "../../core/schema/api/triggers.ts";
import { deleteNamed, listByName } from "../db/named.ts";
import { schedules } from "../db/tables/triggers.ts";
import { listAttempts, runNow, settleAttempts } from "../triggers/attempts.ts";
import { starter } from "../triggers/plan.ts";
import { getSchedule, saveSchedule, setPaused, shownSchedule } from "../triggers/schedules.ts";
import { answers, ById, deleted, errors, json, routes } from "./route.ts";

export const scheduleRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/schedules",
      summary: "Create a schedule, or update the one of that name",
      request: { body: json(ScheduleInput, "What it runs, and when") },
      responses: { 200: answers(Schedule, "The schedule"), ...errors },
    }),
    async (c) => c.json(await saveSchedule(c.env, c.req.valid("json"), Date.now()), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/schedules",
      summary: "List schedules, by name",
      request: { query: PageQuery },
      responses: { 200: answers(pageOf(Schedule), "A page of schedules"), ...errors },
    }),
    async (c) => c.json(await listByName(c.env, schedules, c.req.valid("query"), shownSchedule), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/schedules/{id}",
      summary: "Get a schedule",
      request: { params: ById },
      responses: { 200: answers(Schedule, "The schedule"), ...errors },
    }),
    async (c) => c.json(shownSchedule(await getSchedule(c.env, c.req.valid("param").id)), 200),
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/schedules/{id}",
      summary: "Delete a schedule, with its history",
      request: { params: ById },
      responses: deleted,
    }),
    async (c) => {
      await deleteNamed(c.env, schedules, "schedule", c.req.valid("param").id);
      return c.body(null, 204);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/schedules/{id}/pause",
      summary: "Pause a schedule. Runs that are under way go on",
      request: { params: ById },
      responses: { 200: answers(Schedule, "The schedule"), ...errors },
    }),
    async (c) => c.json(await setPaused(c.env, c.req.valid("param").id, true, Date.now()), 200),
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/schedules/{id}/resume",
      summary: "Resume a schedule, from its next firing",
      request: { params: ById },
      responses: { 200: answers(Schedule, "The schedule"), ...errors },
    }),
    async (c) => c.json(await setPaused(c.env, c.req.valid("param").id, false, Date.now()), 200),
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/schedules/{id}/run",
      summary: "Fire a schedule now, paused or not",
      request: { params: ById },
      responses: { 200: answers(ScheduleAttempt, "The attempt, with its run or why there is none"), ...errors },
    }),
    async (c) =>
      c.json(await runNow(c.env, starter(c.env), await getSchedule(c.env, c.req.valid("param").id), Date.now()), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/schedules/{id}/attempts",
      summary: "List a schedule's attempts, newest first",
      request: { params: ById, query: PageQuery },
      responses: { 200: answers(pageOf(ScheduleAttempt), "A page of attempts"), ...errors },
    }),
    async (c) => {
      const { id } = await getSchedule(c.env, c.req.valid("param").id);
      // The next tick may be a minute away, and until then an ended run would show as running.
      await settleAttempts(c.env, Date.now());
      return c.json(await listAttempts(c.env, id, c.req.valid("query")), 200);
    },
  );
