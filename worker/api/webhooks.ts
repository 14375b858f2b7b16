import { createRoute } from "@hono/zod-openapi";
import { PageQuery, pageOf } from "../../core/schema/api/common.ts";
import { SavedWebhook, Webhook, WebhookDelivery, WebhookInput } from "../../core/schema/api/triggers.ts";
import { deleteNamed, getNamed, listByName } from "../db/named.ts";
import { webhooks } from "../db/tables/triggers.ts";
import { listDeliveries } from "../triggers/deliveries.ts";
import { saveWebhook, shownWebhook } from "../triggers/webhooks.ts";
import { answers, ById, deleted, errors, json, originOf, routes } from "./route.ts";

export const webhookRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/webhooks",
      summary: "Create a webhook, or update the one of that name",
      request: { body: json(WebhookInput, "What it runs, and who may call it") },
      responses: { 200: answers(SavedWebhook, "The webhook"), ...errors },
    }),
    async (c) => c.json(await saveWebhook(c.env, c.req.valid("json"), originOf(c)), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/webhooks",
      summary: "List webhooks, by name",
      request: { query: PageQuery },
      responses: { 200: answers(pageOf(Webhook), "A page of webhooks"), ...errors },
    }),
    async (c) =>
      c.json(await listByName(c.env, webhooks, c.req.valid("query"), (row) => shownWebhook(row, originOf(c))), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/webhooks/{id}",
      summary: "Get a webhook",
      request: { params: ById },
      responses: { 200: answers(Webhook, "The webhook"), ...errors },
    }),
    async (c) =>
      c.json(shownWebhook(await getNamed(c.env, webhooks, "webhook", c.req.valid("param").id), originOf(c)), 200),
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/webhooks/{id}",
      summary: "Delete a webhook, with its history",
      request: { params: ById },
      responses: deleted,
    }),
    async (c) => {
      await deleteNamed(c.env, webhooks, "webhook", c.req.valid("param").id);
      return c.body(null, 204);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/webhooks/{id}/deliveries",
      summary: "List a webhook's deliveries, newest first",
      request: { params: ById, query: PageQuery },
      responses: { 200: answers(pageOf(WebhookDelivery), "A page of deliveries"), ...errors },
    }),
    async (c) => {
      const { id } = await getNamed(c.env, webhooks, "webhook", c.req.valid("param").id);
      return c.json(await listDeliveries(c.env, id, c.req.valid("query")), 200);
    },
  );
