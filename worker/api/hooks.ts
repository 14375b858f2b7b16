import { Hono } from "hono";
import type { HookReply } from "../../core/schema/api/triggers.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { found } from "../db/database.ts";
import { unseal } from "../secrets/seal.ts";
import { newToken } from "../secrets/tokens.ts";
import { deliver } from "../triggers/deliveries.ts";
import { deliveryIdOf, payloadOf, readAuthentic } from "../triggers/hook-request.ts";
import { starter } from "../triggers/plan.ts";
import { findWebhook } from "../triggers/webhooks.ts";
import { type ApiEnv, originOf } from "./route.ts";

export const hookRoutes = new Hono<ApiEnv>()
  .post("/:id", async (c) => {
    const { headers } = c.req.raw;
    const webhook = await findWebhook(c.env, c.req.param("id"));
    // An unknown id gets a secret that nobody knows, and so goes the very way of a wrong one.
    const secret = webhook ? webhook.sealed_secret && unseal<string>(c.env, webhook.sealed_secret) : newToken("none");
    const body = await readAuthentic(c.req.raw, secret);
    if (headers.get("x-github-event") === "ping")
      return c.json({ message: "The webhook works. A ping starts no run." });

    const delivery = { deliveryId: deliveryIdOf(headers), payload: async () => payloadOf(body, headers) };
    const { run_id, repeated } = await deliver(
      c.env,
      starter(c.env),
      found(webhook, "such webhook"),
      delivery,
      Date.now,
    );
    const url = `${originOf(c)}/api/v1/runs/${run_id}`;
    const reply: HookReply = { run_id, url, console_url: `${originOf(c)}/runs/${run_id}`, repeated };
    return c.json(reply, 202, { location: url });
  })
  .all("*", () => {
    throw new SoundstageError("not_found", "A webhook is called with POST /hooks/{id}.");
  });
