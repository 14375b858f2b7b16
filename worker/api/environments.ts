import { createRoute } from "@hono/zod-openapi";
import { database, newId } from "../db/database.ts";
import { bundleKey, findVersion, getEnvironment, saveEnvironment } from "../db/environments.ts";
import { codeVersions } from "../db/tables.ts";
import { CodeVersion, Environment, EnvironmentInput } from "../schema/api.ts";
import { answers, ById, errors, fileBody, json, routes } from "./route.ts";
import { storeBody } from "./upload.ts";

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
      return c.json(await saveEnvironment(c.env, name, target), 200);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/environments/{id}/versions",
      summary: "Store the agent's code as a new version, unless it equals the newest",
      request: { params: ById, body: fileBody("The agent's folder, as a gzipped tar") },
      responses: { 200: answers(CodeVersion, "The version"), ...errors },
    }),
    async (c) => {
      const environment = await getEnvironment(c.env, c.req.valid("param").id);
      const version = { id: newId("ver"), environment_id: environment.id };
      const stored = await storeBody(c, bundleKey(version));
      const newest = await findVersion(c.env, environment.id);
      if (newest?.sha256 !== stored.sha256) {
        return c.json(
          await database(c.env)
            .insert(codeVersions)
            .values({ ...version, ...stored })
            .returning()
            .get(),
          200,
        );
      }
      await c.env.FILES.delete(bundleKey(version));
      return c.json(newest, 200);
    },
  );
