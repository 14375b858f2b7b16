import { createRoute } from "@hono/zod-openapi";
import { newId } from "../db/database.ts";
import { getEnvironment, listDatasets } from "../db/environments.ts";
import { MockInput } from "../schema/api/mocks.ts";
import { ENVELOPE_HEADER } from "../schema/envelope.ts";
import { SoundstageError } from "../schema/error.ts";
import { canonicalService } from "../schema/service-names.ts";
import { answers, ById, errors, fileBody, json, routes } from "./route.ts";

export const mockRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/mocks",
      summary: "Start one fake on its own",
      request: { body: json(MockInput, "The service and its starting records") },
      responses: { 201: answers(ById, "Its id"), ...errors },
    }),
    async (c) => {
      const { service, state, environment_id } = c.req.valid("json");
      const name = canonicalService(service);
      const stored = environment_id ? await listDatasets(c.env, (await getEnvironment(c.env, environment_id)).id) : [];
      const datasets = Object.fromEntries(stored.map((dataset) => [dataset.service, dataset.info]));
      const id = newId("mock");
      const plan = { services: [{ name, config: {} }], datasets, seed: "mock", clockOffset: 0 };
      const mistake = await c.env.MOCK.getByName(id).setUp(plan, { [name]: state });
      if (mistake) throw new SoundstageError("invalid", mistake);
      return c.json({ id }, 201);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/mocks/{id}/requests",
      summary: `Put a request to a fake. Its head goes in ${ENVELOPE_HEADER} as URL-encoded JSON, and so does the reply's`,
      request: { params: ById, body: fileBody("The request's body") },
      responses: { 200: { description: "The reply's body" }, ...errors },
    }),
    async (c) => {
      const { id } = c.req.valid("param");
      const reply = await c.env.MOCK.getByName(id).fetch(c.req.raw);
      if (reply.status === 404) throw new SoundstageError("not_found", `There is no mock ${id}.`);
      return reply;
    },
  );
