import { createRoute } from "@hono/zod-openapi";
import { Caller, CreatedKey, Key, KeyInput } from "../../core/schema/api/access.ts";
import { PageQuery, pageOf } from "../../core/schema/api/common.ts";
import { createKey, listKeys, revokeKey } from "../access/keys.ts";
import { answers, ById, errors, json, routes } from "./route.ts";

export const keyRoutes = routes()
  .openapi(
    createRoute({
      method: "get",
      path: "/me",
      summary: "Say who is calling, and what they may do",
      responses: { 200: answers(Caller, "The caller"), ...errors },
    }),
    (c) => c.json(c.var.caller, 200),
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/keys",
      summary: "Create an API key",
      request: { body: json(KeyInput, "Its name and access") },
      responses: { 201: answers(CreatedKey, "The key, which is not shown again"), ...errors },
    }),
    async (c) => {
      const { name, access } = c.req.valid("json");
      return c.json(await createKey(c.env, name, access), 201);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/keys",
      summary: "List keys, newest first, revoked ones too",
      request: { query: PageQuery },
      responses: { 200: answers(pageOf(Key), "A page of keys"), ...errors },
    }),
    async (c) => c.json(await listKeys(c.env, c.req.valid("query")), 200),
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/keys/{id}",
      summary: "Revoke a key, and end its sessions",
      request: { params: ById },
      responses: { 204: { description: "Revoked" }, ...errors },
    }),
    async (c) => {
      await revokeKey(c.env, c.req.valid("param").id);
      return c.body(null, 204);
    },
  );
