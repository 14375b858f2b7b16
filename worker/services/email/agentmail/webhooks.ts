import { createHmac } from "node:crypto";
import { z } from "zod";
import { Unsupported } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import type { Collection } from "../../kit/store.ts";
import { existing, type Mail, type Mailroom } from "../mailroom.ts";
import { parsed, type Route, Texts } from "../route.ts";
import { message, threadItem } from "./show.ts";

interface Hook {
  webhook_id: string;
  url: string;
  secret: string;
  event_types: string[];
  inbox_ids?: string[];
  client_id?: string;
}

const hooksOf = ({ context }: Mailroom): Collection<Hook> => context.store.collection("_webhooks");
const secretOf = ({ context }: Mailroom): string => String(context.config.WEBHOOK_SECRET ?? "whsec_c291bmRzdGFnZQ==");

/** Tells the agent of new mail, signed as Svix does it. */
export function announce(room: Mailroom, mail: Mail): void {
  const { context } = room;
  const hooks = hooksOf(room)
    .all()
    .filter(({ event_types }) => event_types.includes("message.received"));
  const named = String(context.config.EMAIL_WEBHOOK_URL ?? "");
  // An agent that registers the URL that the config names is still called once.
  const urls = named
    ? [named]
    : hooks.filter((hook) => hook.inbox_ids?.includes(mail.inbox_id) ?? true).map(({ url }) => url);
  for (const url of new Set(urls)) {
    const [id, event, time] = [
      `msg_${context.randomId(27)}`,
      "message.received",
      String(Math.floor(Date.now() / 1000)),
    ];
    const thread = threadItem(room.threadsOf(mail.inbox_id).get(mail.thread_id) ?? [mail]);
    const body = JSON.stringify({ type: "event", event_type: event, event_id: id, message: message(mail), thread });
    const key = Buffer.from(secretOf(room).replace("whsec_", ""), "base64");
    const signature = `v1,${createHmac("sha256", key).update(`${id}.${time}.${body}`).digest("base64")}`;
    const headers = {
      "content-type": "application/json",
      "svix-id": id,
      "svix-timestamp": time,
      "svix-signature": signature,
    };
    context.sendWebhook({ url, event, headers, body });
  }
}

export const WEBHOOK_ROUTES: Route[] = [
  route("webhooks.create", "POST /webhooks", ["url", "event_types", "inbox_ids", "client_id"], ({ room, args }) => {
    const given = parsed(
      { url: z.url(), event_types: Texts, inbox_ids: Texts.optional(), client_id: z.string().optional() },
      args,
    );
    // The other events, such as a bounce, never happen here.
    const unsent = given.event_types.find((event) => event === "message.sent" || event === "message.delivered");
    if (unsent) throw new Unsupported(`the webhook event ${unsent}`);
    room.attend();
    const earlier = hooksOf(room)
      .all()
      .find(({ client_id }) => client_id && client_id === given.client_id);
    const webhook_id = `ep_${room.context.randomId(27)}`;
    const hook = {
      ...given,
      webhook_id,
      secret: secretOf(room),
      enabled: true,
      created_at: room.now,
      updated_at: room.now,
    };
    return earlier ?? hooksOf(room).put(webhook_id, hook);
  }),
  route("webhooks.list", "GET /webhooks", [], ({ room }) => ({
    count: hooksOf(room).all().length,
    webhooks: hooksOf(room).all(),
  })),
  route("webhooks.get", "GET /webhooks/:webhook_id", [], ({ room, ids }) =>
    existing(hooksOf(room).get(ids.webhook_id ?? ""), "Webhook"),
  ),
  route(
    "webhooks.delete",
    "DELETE /webhooks/:webhook_id",
    [],
    ({ room, ids }) =>
      void hooksOf(room).delete(existing(hooksOf(room).get(ids.webhook_id ?? ""), "Webhook").webhook_id),
  ),
  route("webhooks.update", "PATCH /webhooks/:webhook_id"),
];
