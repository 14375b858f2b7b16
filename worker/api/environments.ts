import { createRoute } from "@hono/zod-openapi";
import { PageQuery, pageOf } from "../../core/schema/api/common.ts";
import { Environment, EnvironmentInput } from "../../core/schema/api/environments.ts";
import { getEnvironment, listEnvironments, saveEnvironment, shownEnvironment } from "../db/environments.ts";
import { eraseEnvironment } from "../runs/erase.ts";
import { answers, ById, deleted, errors, json, routes } from "./route.ts";

export const environmentRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/environments",
      summary: "Create an environment, or update the one of that name",
      request: { body: json(EnvironmentInput, "Its name and config") },
      responses: { 200: answers(Environment, "The environment"), ...errors },
    }),
    async (c) => {
      const { name, target } = c.req.valid("json");
      return c.json(shownEnvironment(await saveEnvironment(c.env, name, target)), 200);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/environments",
      summary: "List environments, by name",
      request: { query: PageQuery },
      responses: { 200: answers(pageOf(Environment), "A page of environments"), ...errors },
    }),
    async (c) => c.json(await listEnvironments(c.env, c.req.valid("query")), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/environments/{id}",
      summary: "Get an environment",
      request: { params: ById },
      responses: { 200: answers(Environment, "The environment"), ...errors },
    }),
    async (c) => c.json(shownEnvironment(await getEnvironment(c.env, c.req.valid("param").id)), 200),
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/environments/{id}",
      summary: "Delete an environment, with its code, variables, datasets, runs and triggers",
      request: { params: ById },
      responses: deleted,
    }),
    async (c) => {
      await eraseEnvironment(c.env, (await getEnvironment(c.env, c.req.valid("param").id)).id);
      return c.body(null, 204);
    },
  );
