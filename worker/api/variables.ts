import { createRoute } from "@hono/zod-openapi";
import { PageQuery, pageOf } from "../../core/schema/api/common.ts";
import { Variable, VariableInput } from "../../core/schema/api/environments.ts";
import { VariableName } from "../../core/schema/config.ts";
import { toPage } from "../db/database.ts";
import { getEnvironment } from "../db/environments.ts";
import { listVariables, setVariable, unsetVariable } from "../db/variables.ts";
import { answers, ById, deleted, errors, json, routes } from "./route.ts";

const ByName = ById.extend({ name: VariableName });

export const variableRoutes = routes()
  .openapi(
    createRoute({
      method: "get",
      path: "/environments/{id}/variables",
      summary: "List an environment's variables, without the values of secrets",
      request: { params: ById, query: PageQuery },
      responses: { 200: answers(pageOf(Variable), "A page of variables"), ...errors },
    }),
    async (c) => {
      const { limit, cursor = "" } = c.req.valid("query");
      const all = await listVariables(c.env, (await getEnvironment(c.env, c.req.valid("param").id)).id);
      return c.json(
        toPage(
          all.filter(({ name }) => name > cursor),
          limit,
          ({ name }) => name,
        ),
        200,
      );
    },
  )
  .openapi(
    createRoute({
      method: "put",
      path: "/environments/{id}/variables/{name}",
      summary: "Set a variable or a secret",
      request: { params: ByName, body: json(VariableInput, "Its value") },
      responses: { 200: answers(Variable, "The variable"), ...errors },
    }),
    async (c) => {
      const { id, name } = c.req.valid("param");
      const { value, secret } = c.req.valid("json");
      return c.json(await setVariable(c.env, (await getEnvironment(c.env, id)).id, name, value, secret), 200);
    },
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/environments/{id}/variables/{name}",
      summary: "Unset a variable",
      request: { params: ByName },
      responses: deleted,
    }),
    async (c) => {
      const { id, name } = c.req.valid("param");
      await unsetVariable(c.env, (await getEnvironment(c.env, id)).id, name);
      return c.body(null, 204);
    },
  );
