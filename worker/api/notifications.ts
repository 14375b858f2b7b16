import { createRoute } from "@hono/zod-openapi";
import { PageQuery, pageOf } from "../../core/schema/api/common.ts";
import {
  Notification,
  NotificationDelivery,
  NotificationInput,
  SavedNotification,
} from "../../core/schema/api/triggers.ts";
import { deleteNamed, getNamed, listByName } from "../db/named.ts";
import { notifications } from "../db/tables/triggers.ts";
import { listNotices, saveNotification, shownNotification } from "../triggers/notifications.ts";
import { answers, ById, deleted, errors, json, originOf, routes } from "./route.ts";

export const notificationRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/notifications",
      summary: "Create a notification, or update the one of that name",
      request: { body: json(NotificationInput, "Where to post, and of which runs") },
      responses: { 200: answers(SavedNotification, "The notification"), ...errors },
    }),
    async (c) => c.json(await saveNotification(c.env, c.req.valid("json"), originOf(c)), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/notifications",
      summary: "List notifications, by name",
      request: { query: PageQuery },
      responses: { 200: answers(pageOf(Notification), "A page of notifications"), ...errors },
    }),
    async (c) => c.json(await listByName(c.env, notifications, c.req.valid("query"), shownNotification), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/notifications/{id}",
      summary: "Get a notification",
      request: { params: ById },
      responses: { 200: answers(Notification, "The notification"), ...errors },
    }),
    async (c) =>
      c.json(shownNotification(await getNamed(c.env, notifications, "notification", c.req.valid("param").id)), 200),
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/notifications/{id}",
      summary: "Delete a notification, with its history",
      request: { params: ById },
      responses: deleted,
    }),
    async (c) => {
      await deleteNamed(c.env, notifications, "notification", c.req.valid("param").id);
      return c.body(null, 204);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/notifications/{id}/deliveries",
      summary: "List a notification's deliveries, newest first",
      request: { params: ById, query: PageQuery },
      responses: { 200: answers(pageOf(NotificationDelivery), "A page of deliveries"), ...errors },
    }),
    async (c) => {
      const { id } = await getNamed(c.env, notifications, "notification", c.req.valid("param").id);
      return c.json(await listNotices(c.env, id, c.req.valid("query")), 200);
    },
  );
