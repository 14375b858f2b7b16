import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import { canonicalService } from "../../core/schema/service-names.ts";
import { getEnvironment } from "../db/environments.ts";
import { saveSpec } from "../services/openapi/specs.ts";
import { answers, ById, errors, json, routes } from "./route.ts";

const Names = z.array(z.string());

export const specRoutes = routes().openapi(
  createRoute({
    method: "put",
    path: "/environments/{id}/specs/{service}",
    summary: "Store the OpenAPI document that a service's `openapi` names",
    request: {
      params: ById.extend({ service: z.string() }),
      body: json(z.record(z.string(), z.unknown()), "The document, with no reference to another file"),
    },
    responses: {
      200: answers(z.object({ hosts: Names, operations: Names, collections: Names }), "What its fake will have"),
      ...errors,
    },
  }),
  async (c) => {
    const { id, service } = c.req.valid("param");
    const environment = await getEnvironment(c.env, id);
    const {
      hosts = [],
      operations,
      collections,
    } = await saveSpec(c.env, environment.id, canonicalService(service), c.req.valid("json"));
    return c.json({ hosts, operations, collections: [collections].flat() }, 200);
  },
);
