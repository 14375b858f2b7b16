import { createRoute } from "@hono/zod-openapi";
import { pageOf } from "../../core/schema/api/common.ts";
import { ReviewQuery } from "../../core/schema/api/runs.ts";
import { SimulationResult } from "../../core/schema/report.ts";
import { Agreement, DecisionInput, ReviewItem } from "../../core/schema/review.ts";
import { agreementOf, listReviews } from "../db/reviews.ts";
import { decide } from "../review/decide.ts";
import { runAgain } from "../runs/rerun-rejected.ts";
import { answers, ById, errors, json, routes } from "./route.ts";

export const reviewRoutes = routes()
  .openapi(
    createRoute({
      method: "get",
      path: "/reviews",
      summary: "List the simulations that wait for a person, or that one has decided",
      request: { query: ReviewQuery },
      responses: { 200: answers(pageOf(ReviewItem), "A page of reviews"), ...errors },
    }),
    async (c) => c.json(await listReviews(c.env, c.req.valid("query")), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/reviews/agreement",
      summary: "Say how often judges and reviewers agree",
      request: { query: ReviewQuery.pick({ run_id: true }) },
      responses: { 200: answers(Agreement, "The counts"), ...errors },
    }),
    async (c) => c.json(await agreementOf(c.env, c.req.valid("query").run_id), 200),
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/simulations/{id}/review",
      summary: "Confirm, reject or edit a simulation's verdict",
      request: { params: ById, body: json(DecisionInput, "The decision") },
      responses: { 200: answers(SimulationResult, "The result, as the decision leaves it"), ...errors },
    }),
    async (c) =>
      c.json(
        await decide(c.env, c.req.valid("param").id, c.var.caller.name, c.req.valid("json"), (origin, feedback) =>
          runAgain(c.env, origin, feedback),
        ),
        200,
      ),
  );
