import { createHmac } from "node:crypto";
import { z } from "zod";
import { Unsupported } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import type { Collection } from "../../kit/store.ts";
import { existing, type Mail, type MailStore } from "../mail-store.ts";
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

const hooksOf = ({ context }: MailStore): Collection<Hook> => context.store.collection("_webhooks");
const secretOf = ({ context }: MailStore): string => String(context.config.WEBHOOK_SECRET ?? "whsec_c291bmRzdGFnZQ==");

/** Tells the agent of new mail, signed as Svix does it. */
export function announce(mailStore: MailStore, mail: Mail): void {
  const { context } = mailStore;
  const hooks = hooksOf(mailStore)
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
    const thread = threadItem(mailStore.threadsOf(mail.inbox_id).get(mail.thread_id) ?? [mail]);
    const body = JSON.stringify({ type: "event", event_type: event, event_id: id, message: message(mail), thread });
    const key = Buffer.from(secretOf(mailStore).replace("whsec_", ""), "base64");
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
  route(
    "webhooks.create",
    "POST /webhooks",
    ["url", "event_types", "inbox_ids", "client_id"],
    ({ mailStore, args }) => {
      const given = parsed(
        { url: z.url(), event_types: Texts, inbox_ids: Texts.optional(), client_id: z.string().optional() },
        args,
      );
      // The other events, such as a bounce, never happen here.
      const unsent = given.event_types.find((event) => event === "message.sent" || event === "message.delivered");
      if (unsent) throw new Unsupported(`the webhook event ${unsent}`);
      mailStore.markListening();
      const earlier = hooksOf(mailStore)
        .all()
        .find(({ client_id }) => client_id && client_id === given.client_id);
      const webhook_id = `ep_${mailStore.context.randomId(27)}`;
      const hook = {
        ...given,
        webhook_id,
        secret: secretOf(mailStore),
        enabled: true,
        created_at: mailStore.now,
        updated_at: mailStore.now,
      };
      return earlier ?? hooksOf(mailStore).put(webhook_id, hook);
    },
  ),
  route("webhooks.list", "GET /webhooks", [], ({ mailStore }) => ({
    count: hooksOf(mailStore).all().length,
    webhooks: hooksOf(mailStore).all(),
  })),
  route("webhooks.get", "GET /webhooks/:webhook_id", [], ({ mailStore, ids }) =>
    existing(hooksOf(mailStore).get(ids.webhook_id ?? ""), "Webhook"),
  ),
  route(
    "webhooks.delete",
    "DELETE /webhooks/:webhook_id",
    [],
    ({ mailStore, ids }) =>
      void hooksOf(mailStore).delete(existing(hooksOf(mailStore).get(ids.webhook_id ?? ""), "Webhook").webhook_id),
  ),
  route("webhooks.update", "PATCH /webhooks/:webhook_id"),
];
